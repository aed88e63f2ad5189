"""Move a file that cannot be used out of the way."""

import itertools
import logging
import os
from contextlib import suppress
from pathlib import Path

log = logging.getLogger(__name__)

DAMAGED_KEPT = 3
DAMAGED = "is damaged"
NEWER = "is from a newer driftbell"


def set_aside(path: Path, flaw: str) -> None:
    """With SQLite's files beside it, if any. One that is NEWER is never overwritten."""
    label = "newer" if flaw == NEWER else "damaged"
    for number in itertools.count(1) if flaw == NEWER else range(1, DAMAGED_KEPT + 1):
        target = Path(f"{path}.{label}-{number}")
        if not target.exists():
            break
    for suffix in ("-wal", "-journal", ""):
        with suppress(FileNotFoundError):
            os.replace(f"{path}{suffix}", f"{target}{suffix}")
            log.warning("%s%s is set aside as %s%s", path, suffix, target.name, suffix)
