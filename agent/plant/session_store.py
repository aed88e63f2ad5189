"""What a named session has seen, so that repeats and gaps are noticed across a restart."""

import json
import logging
import os
from pathlib import Path

from agent.plant.sequence import Sequence
from agent.store.files import file_stem, write_atomically

log = logging.getLogger(__name__)

VERSION = 1


def folder_for(broker_url: str, session: str) -> Path:
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return Path(home, "driftbell", file_stem(f"{session}-{broker_url.partition('://')[2]}"))


class SessionStore:
    """A small file for each gateway. Without it alarms are still shown, so faults only warn."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._newer: set[Path] = set()
        self._failing = False

    def load(self) -> dict[str, Sequence]:
        sequences = {}
        for path in self._folder.glob("*.json"):
            try:
                saved = json.loads(path.read_bytes())
                if saved["v"] > VERSION:
                    self._newer.add(path)
                    raise ValueError("it is from a newer driftbell")
                marks = [(int(seq), int(crc)) for seq, crc in saved["recent"]]
                sequences[str(saved["gateway"])] = Sequence(marks)
            except (OSError, ValueError, LookupError, TypeError, OverflowError) as error:
                log.warning("ignoring %s (%s): an alarm may be shown twice", path, error)
        return sequences

    def save(self, gateway: str, sequence: Sequence) -> None:
        path = self._folder / f"{file_stem(gateway)}.json"
        if path in self._newer:
            return
        saved = {"v": VERSION, "gateway": gateway, "recent": list(sequence.recent)}
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            write_atomically(path, json.dumps(saved).encode())
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning("cannot write %s: %s", path, error.strerror)
            self._failing = True
