"""One column's cells as one channel's values."""

import string
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from agent.config.model import Channel
from agent.decode.numbers import to_mode, to_number
from agent.detect.arrays import Floats
from agent.recordings.cells import Kind
from agent.recordings.digits import read_plain
from agent.recordings.model import Ints, RecordingError
from agent.recordings.notes import Notes
from agent.recordings.numbers import Spelling, is_missing, unit_of
from agent.recordings.units import in_unit, is_multiplier, is_unit
from agent.streams.channels import Converter

# Grafana also writes 1.2 K for 1,200, which shows only once there is a 950 beside it.
_KELVIN = "K"

SensorKey = tuple[str, ...]
"""What the columns that name a sensor hold in its rows."""


class Column(NamedTuple):
    """What can be a channel: a column of the file, or the cells in it that are one sensor's."""

    name: str
    place: int
    """Among the file's columns."""
    kind: Kind
    spelling: Spelling
    sample: Sequence[str]
    sensor: SensorKey = ()
    aliases: tuple[str, ...] = ()
    """Other names by which it may be asked for."""


def usual_unit(cells: Sequence[str]) -> str:
    units = Counter(unit_of(cell) for cell in cells if cell != "0")
    del units[None]
    unit = max(units, key=units.__getitem__, default="") or ""
    return "" if is_multiplier(unit) and (unit != _KELVIN or "" in units) else unit


class ValueReader:
    """`read` takes the rows in any order. `convert` takes them by time, as a counter needs."""

    def __init__(self, column: Column, channel: Channel, is_mode: bool, notes: Notes) -> None:
        self.column = column
        self.channel = channel
        self._is_mode = is_mode
        self._notes = notes
        self._converter = Converter(channel, is_mode=False)
        self._spelling, self._other_unit = column.spelling, ""
        usual, wanted = column.spelling.unit, "" if is_mode else channel.unit
        if not usual and not is_multiplier(wanted):
            self._spelling = Spelling(column.spelling.decimal, wanted)
        elif usual and wanted and usual != wanted:
            if in_unit(1, usual, wanted) is not None:
                self._other_unit = wanted
                notes.say(f"{column.name} is converted from {usual} to {wanted}")
            elif is_unit(usual) and is_unit(wanted):
                raise RecordingError(
                    f"{column.name} is in {usual}, but the channel's unit is {wanted}: export it "
                    f"in {wanted}"
                )

    def read(self, cells: Sequence[str], lines: Ints) -> Floats:
        unit, usual = self._spelling.unit, self.column.spelling.unit
        if not usual and not np.isnan(values := read_plain(cells, self._spelling.decimal)).any():
            return values
        values, cells = self._spelling.read_many(cells), list(cells)
        if self._is_mode:
            # To the daemon a mode such as "2nd" is a word, and not a number with a unit.
            words = {c: to_mode(c) for c in set(cells) if unit_of(c) != "" and not is_missing(c)}
            return np.array([words.get(*pair) for pair in zip(cells, values, strict=True)], float)
        usual_ends = (f" {usual}",) if usual else tuple(string.digits)
        is_odd = np.isnan(values) | np.array([not c.endswith(usual_ends) for c in cells], bool)
        for at in np.flatnonzero(is_odd).tolist():
            if what := _oddity(cells[at], isnan(values[at]), unit, usual):
                self._notes.count(f"cells of {self.column.name} {what}", lines[at], cells[at])
                if usual == _KELVIN and unit_of(cells[at]) == "":
                    values[at] /= 1000
        if self._other_unit:
            return np.array(
                [to_number(in_unit(v, unit, self._other_unit)) for v in values.tolist()]
            )
        return values

    def convert(self, values: Floats, times_ms: Floats, lines: Ints) -> Floats:
        """The channel's error values, counter, scale, offset and valid range."""
        if self._converter.changes_nothing:
            return values
        converted = []
        for at, (raw, ms) in enumerate(zip(values.tolist(), times_ms.tolist(), strict=True)):
            value = self._converter.convert(raw, ms / 1000)
            if value != value and raw == raw:
                what = f"values of {self.column.name} that the config rules out, taken as missing"
                self._notes.count(what, lines[at], self._converter.why)
            converted.append(nan if value is None else value)
        return np.array(converted, float)


@lru_cache(maxsize=1024)
def _oddity(cell: str, is_unread: bool, unit: str, usual: str) -> str:
    """What a note should say of the cell, if anything."""
    own = unit_of(cell)
    if is_unread:
        if is_missing(cell):
            return ""
        cause = f"whose unit is not {unit}" if unit and own else "that are no number"
        return f"{cause}, taken as missing"
    if own and own != unit:
        return f"converted to {unit or 'plain numbers'}"
    if own == "" and usual and cell.strip("0., "):
        return f"with no unit, taken as {'thousandths of K' if usual == _KELVIN else usual}"
    return ""
