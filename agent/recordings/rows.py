"""The rows of a table that are readings, with their times."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from agent.decode.numbers import to_number
from agent.detect.arrays import Floats, Mask
from agent.recordings.cells import find_column
from agent.recordings.clock import Clock, across_midnight
from agent.recordings.digits import read_plain
from agent.recordings.model import Batch, Table
from agent.recordings.notes import Notes
from agent.recordings.numbers import is_missing, is_number
from agent.recordings.splitting import SPACES

_TOTALS = frozenset(("total", "totals", "grand total", "sum", "summe", "gesamt", "average"))


class Rows(NamedTuple):
    batch: Batch
    times: Floats
    """By the file's clock or, where it has none, the line numbers."""


class RowFilter:
    """Drops what is no reading: blank rows, comments, totals, and the pieces of broken lines."""

    def __init__(
        self, table: Table, clock: Clock, numeric: Sequence[int], match: Iterable[tuple[str, str]]
    ) -> None:
        self._table = table
        self._clock = clock
        self._numeric = numeric
        found = ((find_column(table.names, name), wanted) for name, wanted in match)
        self.match = {column: wanted for column, wanted in found if column is not None}
        """By column, what it must hold."""

    def read(self, notes: Notes, *, guess_times: bool) -> Iterator[Rows]:
        """With `guess_times`, a row with no time is given that of the row before."""
        return self._rows(self._table.batches, notes, guess_times)

    def look_ahead(self) -> Iterator[Rows]:
        return self._rows(self._table.look_ahead(), Notes(), guess_times=False)

    def _rows(self, batches: Iterator[Batch], notes: Notes, guess_times: bool) -> Iterator[Rows]:
        clock = self._clock
        known = np.empty(0) if clock.read is None else clock.read(self._table.sample)
        latest = next((time for time in known if time == time), 0.0)
        for batch in batches:
            times = batch.lines.astype(float) if clock.read is None else clock.read(batch.columns)
            kept = self._matching(batch, notes)
            for at in np.flatnonzero(kept & self._doubtful(batch, times)).tolist():
                kept[at] = self._is_reading(batch, at, times[at] == times[at], notes, guess_times)
            if not kept.all():
                batch, times = batch.only(kept), times[kept]
            if len(times):
                times = across_midnight(times, latest) if clock.restarts_daily else times
                if (unknown := np.isnan(times)).any():
                    before = np.maximum.accumulate(np.arange(1, len(times) + 1) * ~unknown)
                    times = np.append(latest, times)[before]
                latest = times[-1]
                yield Rows(batch, times)

    def _matching(self, batch: Batch, notes: Notes) -> Mask:
        kept = np.ones(len(batch.lines), bool)
        for column, wanted in self.match.items():
            cells = batch.columns[column]
            fitting = {cell for cell in set(cells) if self._fits(cell.strip(), wanted)}
            kept &= [cell in fitting for cell in cells]
        if len(others := np.flatnonzero(~kept)):
            what, first = "rows of other devices, which do not fit `match`", others[0]
            notes.count(what, batch.lines[first], ",".join(batch.row(first)), len(others))
        return kept

    def _fits(self, cell: str, wanted: str) -> bool:
        """Ids compare as text, so 007 is not 7; but a table has lost the type of 1.0 and true."""
        is_id = cell.isdigit() and wanted.isdigit()
        return cell == wanted or (not is_id and to_number(cell) == to_number(wanted))

    def _doubtful(self, batch: Batch, times: Floats) -> Mask:
        """The rows that need a closer look. A time vouches for a row, as do plain numbers."""
        doubtful: Mask = np.isnan(times)
        if self._table.delimiter == SPACES or not self._clock.timed:
            doubtful |= batch.widths < len(batch.columns)
        if not self._clock.timed:
            for cells in (batch.columns[0], batch.columns[-1]):
                doubtful |= np.isnan(read_plain(cells, ".")) & np.isnan(read_plain(cells, ","))
        return doubtful

    def _is_reading(
        self, batch: Batch, at: int, has_time: bool, notes: Notes, guess_times: bool
    ) -> bool:
        row, line, timed = batch.row(at), int(batch.lines[at]), self._clock.timed
        first = row[0].strip()
        if not "".join(row).strip() or (first.startswith("#") and not is_missing(first)):
            return False
        cell = row[self._clock.columns[0]] if self._clock.columns else ""
        labels = row if timed else (first, row[-1])
        if any(label.strip(" :").lower() in _TOTALS for label in labels):
            cause = "rows of totals skipped"
        elif self._numeric and batch.widths[at] <= self._numeric[-1]:
            # It may be the tail of a line, or have a gap, with each value in the wrong column.
            cause = "rows skipped, as they have too few cells"
        elif not any(is_number(row[c]) for c in self._numeric or range(len(row))) and not all(
            map(is_missing, row)
        ):
            cause = "rows skipped, as they hold no numbers"
        elif has_time:
            return True
        elif timed and not is_missing(cell) and not any(map(str.isdigit, cell)):
            cause = "rows skipped, as they have a word for a time"
        elif not guess_times:
            cause = "rows skipped, as they have no readable time"
        else:
            notes.count("rows with no readable time, given that of the row before", line, cell)
            return True
        notes.leave_out(cause, line, ",".join(row[: batch.widths[at]]))
        return False
