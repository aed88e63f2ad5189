"""Writes the fixture of a new format: `python -m tests.board.storage.make_fixture`."""

import gzip
import tempfile
from pathlib import Path

from agent.board.storage.database import FILE_NAME, VERSION
from agent.board.times import HOUR, MINUTE
from tests.board.rig import NOW, Rig
from tests.support.board import frames, status, trend
from tests.support.messages import alarm, state

FIXTURES = Path(__file__).parents[2] / "fixtures"
RAISED = alarm(t=NOW - MINUTE, onset=NOW - 2 * MINUTE)


def fill(rig):
    rig.send("status", status(t=NOW, streams=1, frames=120))
    rig.send("status", {"online": False}, gateway="gone")
    rig.board.forget(rig.inventory.gateways["gone"])
    for minute in range(120):
        rig.send("trend", trend(NOW - 2 * HOUR + (minute + 1) * MINUTE, float(minute)))
    rig.send("alarm", RAISED | {"seq": 7})
    rig.send("frames", frames(RAISED["t"], [3.0, 3.1, 1.2]))
    limits = {"flow": {"low": 1}}
    rig.send("state", state("acknowledged", t=NOW, learned=1, alarms=[RAISED], limits=limits))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(Path(folder))
        fill(rig)
        rig.board.close()
        with open(FIXTURES / f"board-v{VERSION}.sqlite3.gz", "xb") as fixture:
            fixture.write(gzip.compress(Path(folder, FILE_NAME).read_bytes(), mtime=0))
