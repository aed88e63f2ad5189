"""Flight recordings as CSV files, in a folder whose size is capped."""

import io
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from agent.detect.arrays import Floats
from agent.store.files import file_stem, remove_unfinished, write_atomically

_DISK_BLOCK = 4096


def file_name(stream: str, cause: str, time_ms: int) -> str:
    moment = _iso(time_ms).replace("-", "").replace(":", "")
    return f"{file_stem(stream)}_{moment}_{cause}.csv"


def as_csv(names: Sequence[str], table: Floats) -> bytes:
    """`table` has Unix milliseconds in its first column."""
    text = io.StringIO()
    text.write(",".join(["timestamp" if "time" in names else "time", *map(_heading, names)]) + "\n")
    for row in table:
        time_ms, *values = row.tolist()
        cells = ",".join(repr(value) if value == value else "" for value in values)
        text.write(f"{_iso(int(time_ms))},{cells}\n")
    return text.getvalue().encode()


class RecordingsFolder:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._sizes: dict[str, int] = {}
        """Oldest first. The order is kept here because the clock may jump."""
        remove_unfinished(folder)
        with suppress(OSError):
            found = [(path.stat(), path.name) for path in folder.glob("*.csv")]
            found.sort(key=lambda pair: pair[0].st_mtime_ns)
            self._sizes = {name: _on_disk(stat.st_size) for stat, name in found}

    def save(self, name: str, names: Sequence[str], table: Floats, limit: int) -> None:
        """The oldest files make room; one that alone is too large loses its oldest rows."""
        content = as_csv(names, table)
        while len(content) > limit and len(table):
            table = table[max(1, len(table) // 4) :]
            content = as_csv(names, table)
        if not len(table):
            return
        self._sizes.pop(name, None)
        self.shrink_to(limit - _on_disk(len(content)))
        self._sizes[name] = _on_disk(len(content))
        write_atomically(self._folder / name, content)

    def shrink_to(self, limit: int) -> None:
        total = sum(self._sizes.values())
        while self._sizes and total > limit:
            oldest = next(iter(self._sizes))
            total -= self._sizes.pop(oldest)
            (self._folder / oldest).unlink(missing_ok=True)


def _heading(name: str) -> str:
    if name[0] in "=+-@\t\r":  # a spreadsheet would run it as a formula
        name = "'" + name
    return '"' + name.replace('"', '""') + '"' if set(name) & set(',"\r\n') else name


def _on_disk(size: int) -> int:
    return -(-size // _DISK_BLOCK) * _DISK_BLOCK


def _iso(time_ms: int) -> str:
    # Not time.gmtime, which ends in 2038 on a 32-bit system.
    moment = datetime(1970, 1, 1) + timedelta(milliseconds=time_ms)
    return f"{moment.isoformat(timespec='milliseconds')}Z"
