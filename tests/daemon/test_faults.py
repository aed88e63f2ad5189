import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.daemon import DRIFTBELL, ROOT, Daemon
from tests.support.pump import FAULT, Pump, mqtt_toml

BREAKABLE = """
import os, sys
from agent.alarms.watch import Watch
from agent.cli.main import main
from agent.streams.router import Router

def break_after(kind, method, when):
    sound = getattr(kind, method)
    def broken(self, *arguments):
        result = sound(self, *arguments)
        if os.path.exists(os.environ["BREAK"]) and when(self):
            raise ZeroDivisionError("on purpose")
        return result
    setattr(kind, method, broken)

{breakage}
sys.exit(main(sys.argv[-3:]))
"""


def patched(tmp_path, breakage):
    """Options for a daemon with a fault that shows while the file `break` exists."""
    return {
        "environment": {"BREAK": str(tmp_path / "break"), "WATCHDOG_USEC": "40000"},
        "wrapper": [sys.executable, "-c", BREAKABLE.format(breakage=breakage)],
    }


def breakable(tmp_path, broker, breakage):
    toml = mqtt_toml(broker.port, "pump", "boiler")
    return Daemon(tmp_path, toml, broker.port, **patched(tmp_path, breakage))


def test_a_bug_in_one_stream_stops_no_other_and_loses_no_alarm(tmp_path, broker, plant, pump):
    breakage = 'break_after(Watch, "feed", lambda watch: watch.name == "pump")'
    with breakable(tmp_path, broker, breakage) as daemon:
        daemon.wait_links()
        for name in ("pump", "boiler"):
            pump.send(plant, name, 400)
            daemon.wait_frames(name, 400)
            plant.wait_state(name, "normal")
        (tmp_path / "break").touch()
        for name in ("pump", "boiler"):
            pump.send(plant, name, 30, FAULT)
        plant.wait_alarm("boiler")
        problems = daemon.status()["problems"]
        assert problems == ["pump: internal error: ZeroDivisionError('on purpose')"]
        (tmp_path / "break").unlink()
        pump.send(plant, "pump", 250, FAULT)
        plant.wait_alarm("pump")
        assert daemon.status()["problems"] == []
        assert daemon.log().count("Traceback") == 1


def test_a_limit_is_raised_though_the_detector_keeps_failing(tmp_path, broker, plant):
    toml = mqtt_toml(broker.port, "pump").replace('["flow", "temp"]', "{ temp = { high = 60 } }")
    breakage = patched(tmp_path, 'break_after(Watch, "feed", bool)')
    with Daemon(tmp_path, toml, broker.port, **breakage) as daemon:
        daemon.wait_links()
        (tmp_path / "break").touch()
        for count, temp in enumerate((50, 50, 50, 70), 1):
            plant.publish("plant/pump", f'{{"temp": {temp}}}')
            daemon.wait_frames("pump", count)
        assert plant.wait_alarm("pump", cause="limit")["now"] == [70]


def test_the_watchdog_is_fed_only_while_frames_get_through(tmp_path, broker, plant, pump):
    with breakable(tmp_path, broker, 'break_after(Router, "feed", bool)') as daemon:
        daemon.wait_links()

        def feeds():
            """Counted up to a status line that is sent after all earlier notices."""
            for verb in ("shelve", "unshelve"):
                lines = sum(line.startswith("STATUS=") for line in daemon.notices)
                daemon.command(verb, "boiler")
                daemon.wait(
                    lambda n=lines: sum(s.startswith("STATUS=") for s in daemon.notices) > n,
                    "STATUS=",
                )
            return daemon.notices.count("WATCHDOG=1")

        daemon.wait(lambda: daemon.notices.count("WATCHDOG=1") >= 3, "feeding while idle")
        (tmp_path / "break").touch()

        def fail(times):
            for _ in range(times):
                failures = daemon.log().count("error in the main loop")
                pump.send(plant, "pump", 1)
                daemon.wait(lambda n=failures: daemon.log().count("main loop") > n, "a failure")

        fail(3)
        starved = feeds()
        fail(2)
        assert feeds() == starved
        assert daemon.status()["health"] == "degraded"
        (tmp_path / "break").unlink()
        pump.send(plant, "pump", 1)
        daemon.wait(lambda: daemon.notices.count("WATCHDOG=1") > starved, "feeding again")


def test_a_disk_that_takes_nothing_stops_neither_detection_nor_publishing(
    broker, plant, start, pump
):
    daemon = start(mqtt_toml(broker.port, "pump"))
    limit = ["prlimit", f"--pid={daemon.process.pid}"]
    subprocess.run([*limit, "--fsize=0:"], check=True)
    pump.send(plant, "pump", 400)
    pump.send(plant, "pump", 30, FAULT)
    plant.wait_alarm("pump")
    daemon.wait(lambda: len(daemon.status()["problems"]) == 3, lambda: daemon.status()["problems"])
    assert "cannot write a checkpoint: File too large" in daemon.status()["problems"]
    subprocess.run([*limit, "--fsize=unlimited:"], check=True)
    daemon.stop()
    assert daemon.start().stream("pump")["state"] == "alarm"


@pytest.mark.parametrize("days", [400, -400])
def test_a_step_of_the_clock_ends_neither_learning_nor_shelving(
    tmp_path, broker, plant, start, days
):
    toml = mqtt_toml(broker.port, "pump").replace("learn = 300", 'learn = "24h"')
    step = f"""
import time
true_ns = time.time_ns
time.time_ns = lambda: true_ns() + {days} * 86400 * 10**9 * os.path.exists(os.environ["BREAK"])
"""
    daemon = start(toml, **patched(tmp_path, step))
    Pump().send(plant, "pump", 100)
    daemon.wait_frames("pump", 100)
    daemon.command("shelve", "pump", **{"for": "1h"})
    (tmp_path / "break").touch()
    daemon.wait(lambda: "the clock was set" in daemon.log(), "the step to be noticed")
    Pump(1).send(plant, "pump", 100)
    daemon.wait_frames("pump", 200)
    stream = daemon.stream("pump")
    assert (stream["state"], stream["learned"], stream["alarms"]) == ("shelved", 0, [])
    assert stream["until"] - stream["t"] == pytest.approx(3_600_000, abs=120_000)


def test_the_daemon_listens_on_no_network_port(broker, start):
    process = Path(f"/proc/{start(mqtt_toml(broker.port, 'pump')).process.pid}")
    files = {os.path.realpath(link).rpartition("/")[2] for link in (process / "fd").iterdir()}
    rows = [
        line.split()
        for table in process.glob("net/[tu][cd]p*")
        for line in table.read_text().splitlines()[1:]
    ]
    established = "01"
    assert {row[3] for row in rows if f"socket:[{row[9]}]" in files} == {established}


def test_a_bad_config_ends_the_start_with_exit_code_2(tmp_path):
    command = [*DRIFTBELL, "run", "-c", tmp_path / "absent.toml"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert (result.returncode, "absent.toml" in result.stderr) == (2, True)


def test_a_thread_that_dies_is_reported(tmp_path, broker):
    breakage = """
from agent.store.background_writer import BackgroundWriter
BackgroundWriter._work = lambda self: 1 / 0
"""
    with breakable(tmp_path, broker, breakage) as daemon:
        daemon.command("shelve", "pump")
        problem = "internal error: the thread writer has died"
        daemon.wait(lambda: problem in daemon.status()["problems"], "the report")
        assert "ZeroDivisionError" in daemon.log()


def test_a_flood_is_dropped_and_counted_and_spares_a_quiet_stream(tmp_path, broker, plant, pump):
    breakage = """
import time
from agent.sources.inbox import Inbox
Inbox.__init__.__defaults__ = (400_000,)
drain = Inbox.drain
def held_up(inbox):
    while os.path.exists(os.environ["BREAK"]):
        if inbox.dropped["local"]:
            os.remove(os.environ["BREAK"])
        time.sleep(0.01)
    return drain(inbox)
Inbox.drain = held_up
"""
    with breakable(tmp_path, broker, breakage) as daemon:
        daemon.wait_links()
        (tmp_path / "break").touch()
        pump.send(plant, "boiler", 3000)
        pump.send(plant, "pump", 10)
        daemon.wait_frames("pump", 10)
        status = daemon.status()
        assert status["dropped"] == 3000 - status["stream"]["boiler"]["frames"] > 0
        assert status["source"]["local"]["dropped"] == status["dropped"]
        assert "faster than they can be handled" in status["problems"][0]
