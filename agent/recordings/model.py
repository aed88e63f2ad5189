"""What goes into, and comes out of, the reading of a recording."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.detect.arrays import Floats, Mask
from agent.recordings.packed import picked

MAX_LINE = 131_072
MAX_COLUMNS = 1000
SAMPLE_LINES = 1000
_BATCH_CELLS = 16_384

Ints = NDArray[np.int64]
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
    sensor: tuple[str, ...] | None = None
    """The columns that say which sensor a row is of. Empty: each row is a whole frame."""
    match: tuple[tuple[str, str], ...] = ()
    """Columns, and what each must hold for a row to be read."""


@dataclass(frozen=True, slots=True)
class Block:
    """Frames, a row each."""

    times_ms: Ints | None
    rows: Floats
    held: Mask | None = None
    """Which values are carried over from an earlier frame. None where none is."""


class Batch(NamedTuple):
    """Neighbouring rows as text. They are kept by column, so that each is read in one step."""

    lines: Ints
    columns: Sequence[Sequence[str]]
    widths: Ints
    """How many cells each row had, before it was filled up with empty ones."""

    def row(self, at: int) -> list[str]:
        return [cells[at] for cells in self.columns]

    def only(self, kept: Mask) -> "Batch":
        columns = [picked(cells, np.flatnonzero(kept)) for cells in self.columns]
        return Batch(self.lines[kept], columns, self.widths[kept])


@dataclass(frozen=True, slots=True)
class Table:
    """A file's rows as text, whatever its format."""

    names: list[str]
    sample: list[list[str]]
    """The first rows, by column."""
    batches: Iterator[Batch]
    look_ahead: Callable[[], Iterator[Batch]]
    """The same rows, read apart and before `batches`, to settle what the sample leaves open."""
    delimiter: str = ""
    """Empty for JSON Lines."""


def in_batches(records: Iterator[Record], width: int) -> Iterator[Batch]:
    while taken := list(itertools.islice(records, _BATCH_CELLS // width)):
        lines, rows = zip(*taken, strict=True)
        filled = (row if len(row) == width else (row + [""] * width)[:width] for row in rows)
        yield Batch(np.array(lines), list(zip(*filled, strict=True)), np.array([*map(len, rows)]))


def sample_of(batches: Iterable[Batch], width: int) -> list[list[str]]:
    """By column, without blank rows."""
    rows = [row for batch in batches for row in zip(*batch.columns, strict=True) if any(row)]
    if not rows:
        raise RecordingError("there are no rows of numbers")
    return [[row[column] for row in rows] for column in range(width)]
