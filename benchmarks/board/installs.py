"""The board from a wheel and from a git URL, away from the checkout.

`python -m benchmarks.board.installs` installs the last commit, and needs a package index.
"""

import re
import subprocess
import venv
from pathlib import Path

import msgpack

from agent.board.times import now_ms
from benchmarks.speed.processes import scratch
from tests.support.board import BoardProcess, trend
from tests.support.broker import Mosquitto
from tests.support.daemon import ROOT
from tests.support.messages import alarm
from tests.support.waiting import wait_until

GIT_URL = f"git+file://localhost{ROOT}"  # pip 23 wants a host, even here


def pip(folder, *words):
    venv.create(folder, with_pip=True)
    subprocess.run([folder / "bin/pip", *words, "--quiet"], check=True, cwd=folder)


def check(folder, requirement):
    pip(folder, "install", requirement)
    program = [folder / "bin/driftbell"]
    with Mosquitto() as broker, BoardProcess(folder, broker.url, program=program, cwd="/") as board:
        board.wait_connected()
        client = broker.client()
        client.publish("driftbell/gw1/trend/pump", msgpack.packb(trend(now_ms())))
        client.publish("driftbell/gw1/alarm/pump", msgpack.packb(alarm(seq=1)))
        wait_until(lambda: "flow fell" in board.get() and "sparkline" in board.get())
        paths = {"stream?gateway=gw1&stream=pump", "gateways", "events", "events.csv", "metrics"}
        paths |= set(re.findall(r'"/(static/.*?)"', board.get()))
        assert all(board.get(path) for path in paths)
        board.stop()
    print(f"{requirement}: shows an alarm, and serves {len(paths)} further pages and files")


def main():
    with scratch() as name:
        folder = Path(name)
        pip(folder / "build", "wheel", "--no-deps", GIT_URL)
        [wheel] = folder.glob("build/*.whl")
        check(folder / "wheel", f"{wheel}[board]")
        check(folder / "git", f"driftbell[board] @ {GIT_URL}")


if __name__ == "__main__":
    main()
