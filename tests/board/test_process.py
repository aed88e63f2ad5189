"""`driftbell board` as a user starts it, against mosquitto."""

import re
import subprocess
import sys
import urllib.parse

import msgpack
import pytest

from tests.support.board import BoardProcess, fetch, frames
from tests.support.broker import Mosquitto
from tests.support.daemon import DRIFTBELL, ROOT
from tests.support.messages import alarm, state
from tests.support.waiting import PATIENCE, wait_until

UNIT = ROOT / "systemd/driftbell-board.service"


def refusal(broker, folder, *flags, program=DRIFTBELL):
    command = [*program, "board", "--broker", broker.url, "--state-dir", folder, "--port", "0"]
    result = subprocess.run(
        [*command, *flags], capture_output=True, text=True, timeout=PATIENCE, cwd=ROOT
    )
    assert "Traceback" not in result.stderr
    return result.returncode, result.stderr


def test_it_misses_no_alarm_across_kills_and_stores_none_twice(tmp_path, broker):
    client = broker.client()

    def send(numbers):
        for seq in numbers:
            client.publish("driftbell/gw1/alarm/pump", msgpack.packb(alarm(seq=seq, t=9000 + seq)))

    with BoardProcess(tmp_path, broker.url) as board:
        board.wait_connected().kill()
        send(range(1, 200))
        board.start().wait_connected()
        send(range(200, 250))
        board.kill()
        send(range(240, 301))
        client.publish("driftbell/gw1/frames/pump", msgpack.packb(frames(9300, [3.0, 1.25])))
        board.start()
        wait_until(lambda: '"300"' in board.get("events.csv"))
        rows = board.get("events.csv").splitlines()[1:]
        assert [int(re.search(r'"flow","(\d+)"', row)[1]) for row in rows] == [*range(300, 0, -1)]
        wait_until(lambda: "lowest 1.25" in board.get("stream?gateway=gw1&stream=pump"))
        board.stop()


def test_it_tells_a_command_that_the_broker_denies_and_keeps_to_its_gateways(tmp_path):
    acl = "user gw\ntopic driftbell/#\nuser desk\ntopic read driftbell/#\n"
    (tmp_path / "password").write_text("a desk's secret\n")
    flags = "--username", "desk", "--password-file", tmp_path / "password", "--gateway", "gw1"
    with (
        Mosquitto(users={"gw": "x", "desk": "a desk's secret"}, acl=acl) as broker,
        BoardProcess(tmp_path, broker.url, *flags) as board,
    ):
        client = broker.client(login=("gw", "x"))
        for gateway in ("elsewhere", "gw1"):
            payload = msgpack.packb(state("alarm"))
            client.publish(f"driftbell/{gateway}/state/pump", payload, retain=True)
        board.wait_connected()
        token = wait_until(lambda: re.search(r'name="token" value="(.*?)"', board.get()))[1]
        form = urllib.parse.urlencode({"token": token, "action": "ack"}).encode()
        fetch(f"{board.url}command?gateway=gw1&stream=pump", form)
        wait_until(lambda: "denied publishing to driftbell/gw1/cmd" in board.get())
        assert "elsewhere" not in board.get() and "secret" not in board.get() + board.log()


def test_it_binds_loopback_asks_for_its_password_and_runs_once(tmp_path, broker):
    (tmp_path / "password").write_text("long enough\r\n", encoding="utf-16")
    with BoardProcess(tmp_path, broker.url, "--web-password-file", tmp_path / "password") as board:
        assert board.url.startswith("http://127.0.0.1:")
        with pytest.raises(OSError, match="401"):
            board.get()
        assert "<h1" in fetch(board.url, password="long enough")
        code, said = refusal(broker, board.state_dir)
        assert code == 1 and "give this one its own --state-dir" in said
        code, said = refusal(broker, tmp_path / "other", "--port", board.port)
        assert code == 1 and f"cannot listen on 127.0.0.1:{board.port}" in said


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--bind", "0.0.0.0"], "add --web-password-file"),
        (["--web-password-file", "absent"], "absent"),
        (["--max-size", "1MB"], "at least 20MB"),
        (["--port", "65536"], "0 to 65535"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_made(tmp_path, broker, flags, words):
    code, said = refusal(broker, tmp_path / "board", *flags)
    assert code == 2 and words in said
    assert not (tmp_path / "board").exists()


def test_without_its_extra_it_says_what_to_install(tmp_path, broker):
    without_flask = "import sys; sys.modules['flask'] = None; import agent.__main__"
    code, said = refusal(broker, tmp_path, program=[sys.executable, "-c", without_flask])
    assert code == 2 and "[board]" in said


def test_systemd_has_no_remark_on_the_unit_and_finds_it_well_confined(tmp_path):
    def analyze(*words):
        result = subprocess.run(["systemd-analyze", *words], capture_output=True, text=True)
        assert result.returncode == 0
        return result.stdout + result.stderr

    copy = tmp_path / UNIT.name
    copy.write_text(UNIT.read_text().replace("/opt/driftbell-board/bin/driftbell", sys.executable))
    assert UNIT.name not in analyze("verify", copy)
    exposure = re.search(r"exposure level.*: ([\d.]+)", analyze("security", "--offline=true", UNIT))
    assert float(exposure[1]) <= 2.0
