"""What a named session has seen, so that repeats and gaps are noticed across a restart."""

import os
from pathlib import Path
from typing import Any

from agent.plant.json_files import JsonFiles
from agent.plant.sequence import Sequence
from agent.plant.units import Units
from agent.store.files import file_stem

VERSION = 1


def state_home() -> Path:
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return Path(home, "driftbell")


def folder_for(broker_url: str, session: str) -> Path:
    return state_home() / file_stem(f"{session}-{broker_url.partition('://')[2]}")


class SessionStore:
    """Two small files for each gateway: its latest alarms, and its streams' units.

    After a restart the broker sends the alarms that it kept before any state, which has the units.
    """

    def __init__(self, folder: Path) -> None:
        self._files = JsonFiles(folder, VERSION, "an alarm may be shown twice")
        self._unit_files = JsonFiles(folder / "units", VERSION, "an alarm may lack its units")

    def load(self) -> dict[str, Sequence]:
        sequences = {}

        def restore(saved: dict[str, Any]) -> None:
            marks = [(int(seq), int(crc)) for seq, crc in saved["recent"]]
            sequences[str(saved["gateway"])] = Sequence(marks)

        self._files.load(restore)
        return sequences

    def save(self, gateway: str, sequence: Sequence) -> None:
        self._files.save(gateway, {"gateway": gateway, "recent": list(sequence.recent)})

    def load_units(self, units: Units) -> None:
        def restore(saved: dict[str, Any]) -> None:
            for stream, given in dict(saved["units"]).items():
                units.note(str(saved["gateway"]), stream, given)

        self._unit_files.load(restore)
        units.changed.clear()

    def save_units(self, units: Units) -> None:
        """Of one gateway that has changed: a whole fleet at once would hold up its alarms."""
        gateway = units.changed.pop()
        if streams := units.by_gateway.get(gateway):
            self._unit_files.save(gateway, {"gateway": gateway, "units": streams})
        else:
            self._unit_files.remove(gateway)
