"""What a table's columns are: its clock, the names of its sensors, and its values."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from agent.recordings.cells import (
    TIMES,
    Kind,
    holds_any_value,
    kind_of_column,
    require_column,
)
from agent.recordings.channels import reason_to_leave_out
from agent.recordings.clock import find_clock
from agent.recordings.decimals import decimal_marks
from agent.recordings.model import Batch, Options, RecordingError, Table
from agent.recordings.notes import Notes
from agent.recordings.numbers import Spelling
from agent.recordings.order import Order, order_of
from agent.recordings.qualifiers import Qualifiers
from agent.recordings.rows import RowFilter
from agent.recordings.sensors.columns import SAMPLE_CELLS, aliases_of, columns_of_sensors
from agent.recordings.sensors.naming import sensor_columns
from agent.recordings.values import Column, usual_unit

_INFLUX_BOOKKEEPING = ("column1", "result", "table", "_start", "_stop")
# WinCC logs its own stops and its row count as if they were tags, such as $RT_OFF$.
_WINCC_EVENT = re.compile(r"\$RT_\w+\$")
# A historian's columns for the rest of the time: WinCC's and FactoryTalk's.
_PARTS_OF_TIME = ("time_ms", "millitm")
_LONGEST_TURN = 20
"""Rows of one sensor on end, on average."""


class Layout:
    """`keys` are the columns that tell sensors apart; none where each row is a whole frame."""

    def __init__(self, table: Table, options: Options, notes: Notes) -> None:
        names = table.names
        kinds = [kind_of_column(cells) for cells in table.sample]
        numeric = [at for at, kind in enumerate(kinds) if kind is Kind.NUMBER]
        general = [at for at, name in enumerate(names) if holds_any_value(name, names)]
        empty = [at for at, kind in enumerate(kinds) if kind is Kind.MISSING]
        marks = decimal_marks(table, sorted({*numeric, *general, *empty}), options.decimal, notes)
        spellings = {at: Spelling(marks[at], usual_unit(table.sample[at])) for at in numeric}
        self.clock = find_clock(table, kinds, spellings, options)
        self.order = order_of(self.clock, table.sample)
        self.rows = RowFilter(table, self.clock, numeric, options.match)
        others = [at for at in range(len(names)) if at not in self.clock.columns]
        self.qualifiers = Qualifiers(table, {at: kinds[at] for at in others})
        self._reasons = self.qualifiers.reasons | dict.fromkeys(self.rows.match, "names")
        self.keys, only = self._naming_columns(table, kinds, others, options.sensor)
        self._reasons |= _bookkeeping(names, bool(general)) | dict.fromkeys(only, "names")
        places = [at for at in others if at not in (*self._reasons, *self.keys)]
        values = {at: marks[at] for at in places if kinds[at] not in TIMES}
        self.has_one_value_a_row = len(values) == 1
        if self.keys:
            self.columns = self._sensors(table, values, notes)
        else:
            sensor = aliases_of(table.sample[at][0].strip() for at in only)
            self.columns = [
                self._whole_column(table, at, kinds[at], marks[at], sensor * (general == [at]))
                for at in others
            ]
        self._longest_sample = max((len(column.sample) for column in self.columns), default=0)

    def reason_to_leave_out(self, column: Column) -> str:
        """Empty for a column of readings."""
        if column.place in self._reasons:
            return self._reasons[column.place]
        if _WINCC_EVENT.fullmatch(column.name):
            return "events"
        # A mistyped name, or a state that never changed, among sensors with many readings.
        if len(column.sample) == 1 and self._longest_sample >= SAMPLE_CELLS:
            return "only one value"
        values = column.spelling.read_many(column.sample)
        return reason_to_leave_out(column.name, column.kind, values[~np.isnan(values)].tolist())

    def _whole_column(
        self, table: Table, at: int, kind: Kind, mark: str, aliases: tuple[str, ...]
    ) -> Column:
        rows = np.arange(len(table.sample[at]))
        sample = self.qualifiers.cells(Batch(rows, table.sample, rows), at, Notes())
        spelling = Spelling(mark, usual_unit(sample))
        return Column(table.names[at], at, kind, spelling, sample, aliases=aliases)

    def _naming_columns(
        self, table: Table, kinds: list[Kind], columns: list[int], chosen: Sequence[str] | None
    ) -> tuple[list[int], list[int]]:
        if chosen is not None:
            return [require_column(table.names, name) for name in chosen], []
        free = [at for at in columns if at not in self._reasons]
        is_newest_first = self.order is Order.NEWEST_FIRST
        return sensor_columns(table, kinds, free, self.rows.look_ahead(), is_newest_first)

    def _sensors(self, table: Table, values: dict[int, str], notes: Notes) -> list[Column]:
        if self.clock.read is None:
            _require_turns(table, self.keys)
        ahead = self.rows.look_ahead()
        columns = columns_of_sensors(ahead, table.names, self.keys, values, self.qualifiers)
        keys = " with ".join(table.names[at] for at in self.keys)
        notes.say(
            f"{keys} names {len({column.sensor for column in columns}):,} sensors, and each is "
            "read apart; if each row is a whole frame, give --sensor none"
        )
        return columns


def _require_turns(table: Table, keys: Sequence[int]) -> None:
    """With no times, only the order of the rows says which readings belong together."""
    sensors = list(zip(*(table.sample[at] for at in keys), strict=True))
    if sum(a != b for a, b in itertools.pairwise(sensors)) < len(sensors) // _LONGEST_TURN:
        raise RecordingError(
            f"{table.names[keys[0]]} names several sensors, and there are no times to line up "
            "their rows by: name the column with --time, or give --sensor none"
        )


def _bookkeeping(names: Sequence[str], has_general_value: bool) -> dict[int, str]:
    reasons = {}
    for at, name in enumerate(names):
        if name in _INFLUX_BOOKKEEPING and "_time" in names:
            reasons[at] = "InfluxDB's own"
        elif name.lower() in _PARTS_OF_TIME and has_general_value:
            reasons[at] = "times"
    return reasons
