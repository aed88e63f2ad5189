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
        self._reasons = self.qualifiers.reasons | _bookkeeping(names, bool(general))
        free = [at for at in others if at not in self._reasons and at not in self.rows.match]
        self.keys: list[int]
        """The columns that tell sensors apart. Empty where each row is a whole frame."""
        if options.sensor is None:
            is_newest_first = self.order is Order.NEWEST_FIRST
            ahead = self.rows.look_ahead()
            self.keys, only = sensor_columns(table, kinds, free, ahead, is_newest_first)
        else:
            self.keys, only = [require_column(names, name) for name in options.sensor], []
        self._reasons |= dict.fromkeys([*only, *self.rows.match], "names")
        if self.keys:
            if self.clock.read is None:
                _require_turns(table, self.keys)
            values = {at: marks[at] for at in free if at not in (*self.keys, *only)}
            values = {at: mark for at, mark in values.items() if kinds[at] not in TIMES}
            self.has_one_value_a_row = len(values) == 1
            ahead = self.rows.look_ahead()
            self.columns = columns_of_sensors(ahead, names, self.keys, values, self.qualifiers)
            self._tell_of_sensors(names, notes)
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

    def _tell_of_sensors(self, names: Sequence[str], notes: Notes) -> None:
        keys = " with ".join(names[at] for at in self.keys)
        count = len({column.sensor for column in self.columns})
        notes.say(
            f"{keys} names {count:,} sensors, and each is read apart; if each row is a whole "
            "frame, give --sensor none"
        )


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
