"""What goes into, and comes out of, the reading of a recording."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agent.text import printable

MAX_LINE = 131_072
MAX_COLUMNS = 1000
SAMPLE_LINES = 1000

Record = tuple[int, list[str]]
"""A row's line number, from 1, and its cells."""


class RecordingError(ValueError):
    """The file cannot be read. The text gives the cause and, where there is one, the remedy."""


@dataclass(frozen=True, slots=True)
class Options:
    """Each one that is None is found from the file."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    """Either "." or ","."""
    date_order: str | None = None
    """One of "dmy", "mdy" and "ymd"."""
    time: str | None = None
    """The time column's name, or "none" to take the rows as they come."""
    skip_lines: int = 0


@dataclass(frozen=True, slots=True)
class Block:
    """Frames, a row each."""

    times_ms: NDArray[np.int64] | None
    rows: NDArray[np.float64]
    held: NDArray[np.bool_] | None = None
    """Which values are carried over from an earlier frame. None where none is."""

    def __iter__(self) -> Iterator[Any]:
        return iter((self.times_ms, self.rows))


@dataclass(frozen=True, slots=True)
class Table:
    """A file's rows as text, whatever its format."""

    names: list[str]
    sample: list[list[str]]
    """The first rows that have a cell for each name."""
    records: Iterator[Record]
    look_ahead: Callable[[], Iterator[Record]]
    """The same rows, read apart, to settle what the sample leaves open."""
    point_is_decimal: bool
    """Whether the format alone says that 1.234 is not a thousand and more."""


class Notes:
    """What was assumed or left out. What repeats is counted, with its first example."""

    def __init__(self) -> None:
        self._said: list[str] = []
        self._counted: dict[str, tuple[int, str]] = {}

    def say(self, note: str) -> None:
        self._said.append(printable(note, 400))

    def count(self, what: str, line: int, text: str) -> None:
        times, first = self._counted.get(what) or (0, f"line {line}: {printable(text, 60)}")
        self._counted[what] = times + 1, first

    def drain(self) -> list[str]:
        notes = self._said + [
            f"{printable(what)}: {times:,} ({'first on ' if times > 1 else ''}{first})"
            for what, (times, first) in self._counted.items()
        ]
        self._said, self._counted = [], {}
        return notes
