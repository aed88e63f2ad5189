"""The manual's walkthroughs, run as they are written."""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.docs.pages import PAGES, blocks
from tests.support.daemon import Daemon, Plant
from tests.support.endpoints import Webhook
from tests.support.pump import FAULT, Pump, mqtt_toml
from tests.support.waiting import PATIENCE, wait_until


@contextmanager
def terminal(folder):
    """A shell with this venv active. Yields a function to type with, and one to read the screen."""
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    with (
        open(folder / "screen", "w") as screen,
        subprocess.Popen(
            ["bash"],
            stdin=subprocess.PIPE,
            stdout=screen,
            stderr=screen,
            text=True,
            cwd=folder,
            env=os.environ | {"PATH": path, "XDG_STATE_HOME": str(folder), "no_proxy": "*"},
            start_new_session=True,
        ) as shell,
    ):
        try:
            yield (
                lambda text: print(text, file=shell.stdin, flush=True),
                (folder / "screen").read_text,
            )
        finally:
            os.killpg(shell.pid, signal.SIGKILL)


def test_the_readmes_freezer(broker, tmp_path):
    def here(text):
        assert "1883" in text  # or it would go to whatever has the default port
        return text.replace("1883", str(broker.port))

    [config], [expected] = blocks("README.md", "toml"), blocks("README.md", "text")
    _, start, alarms, notify = blocks("README.md", "sh")
    install, start = start.split("\n", 1)
    assert "pip install" in install
    (tmp_path / "freezer.toml").write_text(here(config), encoding="utf-8")
    with Webhook() as hook, terminal(tmp_path) as (type_in, screen):
        type_in(here(start))
        ready = re.search("Once the listener says `(.*?)`", PAGES["README.md"])[1]
        wait_until(lambda: ready in screen(), screen)
        type_in(here(alarms))
        for line in (*expected.splitlines(), "high -15 °C"):
            wait_until(lambda line=line: line in screen(), screen)
        assert ":8080" in notify
        type_in(here(notify).replace(":8080", f":{hook.port}"))
        hook.wait("above its limit")
        type_in(re.search("`(kill .*?)`", PAGES["README.md"])[1] + "; wait; echo all ended")
        wait_until(lambda: "all ended" in screen(), screen)


def test_the_replay_of_the_heat_pump(tmp_path):
    def without_figures(text):
        return re.sub(r"[\d,.]*\d", "N", text)

    [session] = blocks("docs/replay.md", "console")
    commands = re.findall(r"(?m)^\$ (.*)", session)
    (tmp_path / "docs/images").mkdir(parents=True)
    with terminal(tmp_path) as (type_in, screen):
        type_in(" && ".join(commands) + "; echo exit $?")
        wait_until(lambda: "exit " in screen(), screen, 3 * PATIENCE)  # fonts may be indexed first
    printed = without_figures(screen()).splitlines()
    shown = without_figures(session).splitlines()[len(commands) :]
    assert [line for line in shown if line not in printed] == ["..."]
    assert screen().endswith("exit 0\n") and (tmp_path / "docs/images/replay.png").exists()


def test_the_commands_for_a_false_alarm_and_a_repair(broker, tmp_path):
    shown = re.findall(r"(?m)(?:^|`)driftbell (\w+ pump[^`\n]*)", PAGES["docs/what-to-do.md"])
    steps = {
        "status pump": "alarm",
        "ack pump": "acknowledged",
        "accept pump --keep": "normal",
        "accept pump --undo": "alarm",
        "shelve pump --for 8h": "shelved",
        "shelve pump --end": "alarm",
        "accept pump": "learning",
        "test pump": "learning",
    }
    assert set(shown) == steps.keys()
    with (
        Plant(broker.port) as plant,
        Daemon(tmp_path, mqtt_toml(broker.port, "pump"), broker.port) as daemon,
    ):
        daemon.wait_links()
        pump = Pump(1)
        pump.send(plant, "pump", 400)
        pump.send(plant, "pump", 30, FAULT)
        daemon.wait_frames("pump", 430)
        for command, state in steps.items():
            result = daemon.cli(*shlex.split(command))
            assert (result.stderr, daemon.stream("pump")["state"]) == ("", state), command
