"""A table's rows as blocks of frames."""

import io
import itertools
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from agent.decode.numbers import to_mode
from agent.recordings.cells import Kind, find_column, kind_of_column, require_column
from agent.recordings.channels import column_of_senders, reason_to_leave_out
from agent.recordings.clock import find_clock
from agent.recordings.delimited import read_delimited
from agent.recordings.jsonlines import is_json_lines, read_json_lines
from agent.recordings.model import Block, Notes, Options, RecordingError
from agent.recordings.numbers import Spelling, is_missing, is_number, spellings
from agent.recordings.text import Text
from agent.text import printable

_BLOCK_ROWS = 1024
_BLOCK_CELLS = 65_536
_TOTALS = frozenset(("total", "totals", "grand total", "sum", "summe", "gesamt", "average"))


class Recording:
    """An open file. `blocks` reads it, once."""

    def __init__(self, path: Path, file: io.BufferedReader, options: Options) -> None:
        self.path = path
        self.notes = Notes()
        self.size = os.fstat(file.fileno()).st_size if file.seekable() else None
        self._file = file
        text = Text(path, file, options, self.notes)
        read = read_json_lines if is_json_lines(text.head) else read_delimited
        table = self._table = read(text, options, self.notes)
        if not table.sample:
            raise RecordingError("there are no rows of numbers")
        self._kinds = [kind_of_column(cells) for cells in zip(*table.sample, strict=True)]
        self._numeric = [at for at, kind in enumerate(self._kinds) if kind is Kind.NUMBER]
        empty = [at for at, kind in enumerate(self._kinds) if kind is Kind.MISSING]
        self._spellings = spellings(table, self._numeric + empty, options.decimal, self.notes)
        clock = self._clock = find_clock(table, self._kinds, self._spellings, options)
        self.timed = clock.read is not None
        self.dated = clock.dated
        self.zoned = clock.zoned
        self.time_column = table.names[clock.columns[0]] if clock.columns else None
        self.columns = tuple(n for at, n in enumerate(table.names) if at not in clock.columns)
        if self.time_column and not self.timed:
            self.notes.say(f"{self.time_column} is taken for the time; if not, give --time none")
        if column := column_of_senders(table):
            self.notes.say(
                f"{column} names several sensors, whose rows are mixed here: keep the rows of one, "
                "or give each a column"
            )

    @property
    def position(self) -> int:
        """How many of its `size` bytes have been read."""
        return self._file.tell()

    def has(self, name: str) -> bool:
        return find_column(self.columns, name) is not None

    def spelled(self, name: str) -> str:
        """The file's own spelling of a column's name."""
        with _naming(self.path):
            return self.columns[require_column(self.columns, name)]

    def left_out(self) -> dict[str, str]:
        """The columns that do not look like readings, each with the reason."""
        reasons = {}
        for name in self.columns:
            column = self._table.names.index(name)
            values = self._spelling(column).read_many([row[column] for row in self._table.sample])
            numbers = values[~np.isnan(values)].tolist()
            if reason := reason_to_leave_out(name, self._kinds[column], numbers):
                reasons[name] = reason
        return reasons

    def blocks(self, names: Sequence[str], mode: str | None = None) -> Iterator[Block]:
        """The named columns, in that order. Words in the `mode` column become numbers."""
        columns = [self._table.names.index(self.spelled(name)) for name in names]
        return self._blocks(columns, columns[names.index(mode)] if mode in names else None)

    def _blocks(self, columns: list[int], mode: int | None) -> Iterator[Block]:
        size = min(_BLOCK_ROWS, _BLOCK_CELLS // len(self._table.names))
        with _naming(self.path):
            frames = self._frames()
            block = list(itertools.islice(frames, size))
            if self.timed:
                _refuse_newest_first([time_ms for _, time_ms, _ in block])
            while block:
                lines, times_ms, rows = zip(*block, strict=True)
                values = np.empty((len(rows), len(columns)))
                for place, column in enumerate(columns):
                    cells = [row[column] for row in rows]
                    values[:, place] = self._values(column, cells, lines, column == mode)
                yield Block(np.array(times_ms, np.int64) if self.timed else None, values)
                block = list(itertools.islice(frames, size))

    def _values(
        self, column: int, cells: list[str], lines: Sequence[int], is_mode: bool
    ) -> NDArray[np.float64]:
        spelling = self._spelling(column)
        # To the daemon a mode such as "2nd" is a word, and not a number with a unit.
        values = (Spelling(spelling.decimal) if is_mode else spelling).read_many(cells)
        what = f"cells of {self._table.names[column]} that are no number, taken as missing"
        for at in np.flatnonzero(np.isnan(values)).tolist():
            if not cells[at] or is_missing(cells[at]):
                continue
            if is_mode:
                values[at] = to_mode(cells[at])
            else:
                self.notes.count(what, lines[at], cells[at])
        return values

    def _frames(self) -> Iterator[tuple[int, int, list[str]]]:
        """The line, time and cells of each row that is a reading."""
        width, read_time = len(self._table.names), self._clock.read
        latest = 0
        if read_time is not None:
            times = map(read_time, self._table.sample)
            latest = next((time_ms for time_ms in times if time_ms is not None), 0)
        for line, row in self._table.records:
            cells = len(row)
            if cells < width:
                row += [""] * (width - cells)
            elif cells > width and "".join(row[width:]).strip():
                self._skip("rows skipped, as they have too many cells", line, row)
                continue
            time_ms = None if read_time is None else read_time(row)
            if time_ms is not None:
                latest = time_ms
            elif not self._is_reading(line, row, cells):
                continue
            yield line, latest, row

    def _is_reading(self, line: int, row: list[str], cells: int) -> bool:
        """For a row with no time to vouch for it."""
        first = row[0].strip()
        if not first and not "".join(row).strip():
            return False
        if first.startswith("#") and not is_missing(first):
            return False
        labels = row if self.timed else (first, row[-1])
        if any(label.strip(" :").lower() in _TOTALS for label in labels):
            return self._skip("rows of totals skipped", line, row)
        # A short row may be the tail of a line, with each value in the wrong column.
        if self._numeric and cells <= self._numeric[-1]:
            return self._skip("rows skipped, as they have too few cells", line, row[:cells])
        if not any(is_number(row[at]) for at in self._numeric) and not all(map(is_missing, row)):
            return self._skip("rows skipped, as they hold no numbers", line, row)
        if self.timed:
            cell = row[self._clock.columns[0]]
            if not is_missing(cell) and not any(map(str.isdigit, cell)):
                return self._skip("rows skipped, as they have a word for a time", line, row)
            self.notes.count("rows with no readable time, given that of the row before", line, cell)
        return True

    def _skip(self, what: str, line: int, row: list[str]) -> bool:
        self.notes.count(what, line, ",".join(row))
        return False

    def _spelling(self, column: int) -> Spelling:
        return self._spellings.get(column) or Spelling()


@contextmanager
def open_recording(path: str | Path, options: Options | None = None) -> Iterator[Recording]:
    """Raises RecordingError, as the recording's methods do, for whatever is wrong with the file."""
    path = Path(path)
    with ExitStack() as stack:
        with _naming(path):
            file = stack.enter_context(open(path, "rb", buffering=65_536))
            assert isinstance(file, io.BufferedReader)
            recording = Recording(path, file, options or Options())
        yield recording


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RecordingError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise RecordingError(printable(f"{path}: {cause}", 1000)) from None


def _refuse_newest_first(times_ms: list[int]) -> None:
    steps = np.diff(times_ms)
    if np.count_nonzero(steps < 0) > max(2, 9 * int(np.count_nonzero(steps > 0))):
        raise RecordingError(
            "the newest row comes first: sort the rows by time, or give --time none to take them "
            "as they are"
        )
