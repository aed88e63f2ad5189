"""What a named session has seen, so that repeats and gaps are noticed across a restart."""

import os
from pathlib import Path
from typing import Any

from agent.plant.json_files import JsonFiles
from agent.plant.sequence import Sequence
from agent.store.files import file_stem

VERSION = 1


def state_home() -> Path:
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return Path(home, "driftbell")


def folder_for(broker_url: str, session: str) -> Path:
    return state_home() / file_stem(f"{session}-{broker_url.partition('://')[2]}")


class SessionStore:
    """A small file for each gateway."""

    def __init__(self, folder: Path) -> None:
        self._files = JsonFiles(folder, VERSION, "an alarm may be shown twice")

    def load(self) -> dict[str, Sequence]:
        sequences = {}

        def restore(saved: dict[str, Any]) -> None:
            marks = [(int(seq), int(crc)) for seq, crc in saved["recent"]]
            sequences[str(saved["gateway"])] = Sequence(marks)

        self._files.load(restore)
        return sequences

    def save(self, gateway: str, sequence: Sequence) -> None:
        self._files.save(gateway, {"gateway": gateway, "recent": list(sequence.recent)})
