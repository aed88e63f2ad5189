"""A folder of small JSON files, each with its version. Alarms matter more, so faults only warn."""

import json
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from agent.store.files import file_stem, write_atomically

log = logging.getLogger(__name__)

_DAMAGE = (OSError, ValueError, LookupError, TypeError, OverflowError, RecursionError)


class JsonFiles:
    """`consequence` says what a file that cannot be used means for the user."""

    def __init__(self, folder: Path, version: int, consequence: str) -> None:
        self._folder, self._version, self._consequence = folder, version, consequence
        self._newer: set[Path] = set()
        self._failing = False

    def load(self, restore: Callable[[dict[str, Any]], None]) -> None:
        """A file from a later release is skipped, and never written over."""
        for path in self._folder.glob("*.json"):
            try:
                saved = json.loads(path.read_bytes())
                if saved["v"] > self._version:
                    self._newer.add(path)
                    raise ValueError("it is from a newer driftbell")
                restore(saved)
            except _DAMAGE as error:
                log.warning("ignoring %s (%s): %s", path, error, self._consequence)

    def save(self, name: str, fields: dict[str, Any]) -> None:
        if (path := self._path(name)) in self._newer:
            return
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_atomically(path, json.dumps({"v": self._version} | fields).encode())
            self._failing = False
        except OSError as error:
            if not self._failing:
                reason, consequence = error.strerror, self._consequence
                log.warning("cannot write %s (%s): after a restart, %s", path, reason, consequence)
            self._failing = True

    def remove(self, name: str) -> None:
        if (path := self._path(name)) not in self._newer:
            with suppress(OSError):
                path.unlink()

    def _path(self, name: str) -> Path:
        return self._folder / f"{file_stem(name)}.json"
