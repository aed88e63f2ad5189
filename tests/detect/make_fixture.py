"""Write the snapshots for a format version that is not yet released:

python -m tests.detect.make_fixture tests/fixtures/detector-v2.msgpack
"""

import sys
from pathlib import Path

import msgpack
import numpy as np

from agent import Detector
from tests.detect.signals import names, untidy_plant
from tests.support.machines import DAY, HOUR, every, fridge, on_day, ventilation

UNTIMED = {300: {"mode": "c5"}, 720: {"method": "paper", "bet": "beta", "rule": "doob"}, 850: {}}
STEP, DAYS = 300, 20


def untimed(frames, keywords):
    rows, held = untidy_plant(0)
    detector = Detector(names(rows), learn=500, context=["c4"], **keywords)
    detector.update_many(rows[:frames], held[:frames])
    return detector


def timed(*, keep):
    """A fridge, and a fan that has stood still since day 19, at midnight before day 20."""
    times = every(STEP, DAYS)
    fan = np.where(times < on_day(19), ventilation(times), ventilation(times * 0))
    tank = np.random.default_rng(0).normal(4, 0.2, len(times)) + 50 * (times % DAY < HOUR)
    detector = Detector(["power", "fan", "tank"], learn=900, timezone="Europe/Zurich")
    detector.update_many(np.c_[fridge(times), fan, tank], times=times)
    assert detector.standing == ("change",)
    if keep:
        detector.accept(keep=True)
    return detector


def with_modes():
    times, detector = every(HOUR, DAYS), Detector(["fan", "mode"], learn=200, mode="mode")
    detector.update_many(np.c_[ventilation(times), ventilation(times) > 3], times=times)
    return detector


def case(detector):
    facts = {"frames": detector.frames, "standing": detector.standing, "undo": detector.can_undo}
    return {"snapshot": detector.snapshot()} | facts


if __name__ == "__main__":
    cases = {f"untimed {frames}": untimed(frames, more) for frames, more in UNTIMED.items()}
    cases |= {"in alarm": timed(keep=False), "kept": timed(keep=True), "modes": with_modes()}
    Path(sys.argv[1]).write_bytes(msgpack.packb({name: case(d) for name, d in cases.items()}))
