"""python -m benchmarks.arm.state write|read FOLDER: state that one machine leaves for another."""

import shutil
import sys
import tempfile
from pathlib import Path

import msgpack
import numpy as np

from agent import Detector
from tests.support.broker import Mosquitto, reserve_port
from tests.support.daemon import Daemon, Plant
from tests.support.pump import FAULT, Pump, mqtt_toml

STATES = {"learning": 150, "normal": 400, "alarm": 400}
"""Streams named after the state that they are left in, and their healthy frames."""
DAY, MINUTE = 1440, 60
# In the year 2040, so that not even seconds fit a 32-bit integer.
START = 2_220_000_000


def write(folder):
    shutil.rmtree(folder, ignore_errors=True)
    with tempfile.TemporaryDirectory() as work, Mosquitto() as broker, reserve_port() as absent:
        toml, sensors = mqtt_toml(broker.port, *STATES), broker.client()
        with Daemon(work, toml, absent.getsockname()[1]) as daemon:
            daemon.wait(lambda: daemon.status()["source"]["local"]["up"], "the source")
            for name, count in STATES.items():
                Pump().send(sensors, name, count)
            Pump(1).send(sensors, "alarm", 30, FAULT)
            daemon.wait_frames("alarm", STATES["alarm"] + 30)
            daemon.stop()
            shutil.copytree(daemon.state_dir, folder / "state")
    detector = Detector(["power", "temp"], learn=3 * DAY, timezone="Europe/Zurich")
    _feed(detector, slice(0, 5 * DAY))
    saved = {"snapshot": detector.snapshot(), "events": _feed(detector, slice(5 * DAY, None))}
    assert saved["events"], "the fault must raise an alarm"
    (folder / "detector").write_bytes(msgpack.packb(saved))


def read(folder):
    with tempfile.TemporaryDirectory() as work, Mosquitto() as broker, Plant(broker.port) as plant:
        shutil.copytree(folder / "state", Path(work) / "state")
        with Daemon(work, mqtt_toml(broker.port, *STATES), broker.port) as daemon:
            daemon.wait_links()
            plant.wait_for("driftbell/gw1/alarm/alarm", kind="raised", cause="change")
            assert [daemon.stream(name)["state"] for name in STATES] == list(STATES)
            Pump(2).send(plant, "normal", 30, FAULT)
            plant.wait_for("driftbell/gw1/alarm/normal", kind="raised", cause="change")
            Pump(3).send(plant, "learning", 200)
            daemon.wait(lambda: daemon.stream("learning")["state"] == "normal", "learning to end")
            assert not daemon.status()["checkpoints_set_aside"]
    saved = msgpack.unpackb((folder / "detector").read_bytes())
    events = _feed(Detector.restore(saved["snapshot"]), slice(5 * DAY, None))
    assert events == saved["events"], f"{events}, where the writer had {saved['events']}"


def _feed(detector, frames):
    """A week of a machine with a daily rhythm, which runs hot on the last day. Gives the events."""
    minutes = np.arange(7 * DAY, dtype=np.int64)
    rows = np.random.default_rng(0).normal([100, 50], [2, 1], (len(minutes), 2))
    rows[:, 0] += 20 * np.sin(2 * np.pi * minutes / DAY)
    rows[6 * DAY :, 1] += 5
    events = detector.update_many(rows.round(3)[frames], times=(START + MINUTE * minutes)[frames])
    return [[event.kind, event.cause, event.frame] for event in events]


if __name__ == "__main__":
    {"write": write, "read": read}[sys.argv[1]](Path(sys.argv[2]))
