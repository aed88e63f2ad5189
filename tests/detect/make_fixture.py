"""Write the snapshots for a new format version: python -m tests.detect.make_fixture FILE"""

import sys
from pathlib import Path

import msgpack

from agent import Detector
from tests.detect.signals import names, untidy_plant

CASES = {300: {"mode": "c5"}, 720: {"method": "paper", "bet": "beta", "rule": "doob"}, 850: {}}


def case(frames, keywords):
    rows, held = untidy_plant(0)
    detector = Detector(names(rows), learn=500, context=["c4"], **keywords)
    detector.update_many(rows[:frames], held[:frames])
    snapshot = detector.snapshot()
    events = detector.update_many(rows[frames:], held[frames:])
    return {"snapshot": snapshot, "events": [[e.kind, e.cause, e.frame] for e in events]}


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(msgpack.packb([case(*item) for item in CASES.items()]))
