"""Which columns say what sensor a row is of.

A column's name may settle it. If not, its cells do: a machine's mode changes now and then while
time goes on, whereas sensors take turns, or share a time, or each start again from the beginning.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TypeVar

import numpy as np

from agent.detect.arrays import Floats, Mask
from agent.recordings.cells import (
    ID_WORDS,
    NAME_WORDS,
    TIMES,
    Kind,
    holds_any_value,
    names_sensor,
    words_of,
)
from agent.recordings.model import Ints, RecordingError, Table
from agent.recordings.rows import Rows

_Cell = TypeVar("_Cell")

MAX_SENSORS = 5000
LONGEST_NAME = 256
_MOST_CANDIDATES = 16
"""Columns whose cells are followed through the file. Each may hold MAX_SENSORS names."""
_PLACE_WORDS = frozenset(
    ("name", "id", "key", "path", "host", "location", "room", "site", "station", "node", "model")
) | {"address", "mac", "serial", "source", "asset", "machine", "probe", "zone", "type", "unit"}
_PLACE_WORDS |= {"signal", "point"}
_STATE_WORDS = frozenset(("mode", "state", "status", "day", "weekday", "shift", "action"))
# In a list of readings such as SenML's, a name says what the value at that place is.
_NAME_IN_LIST = re.compile(r"(?:^|\.)[0-9]+\.(?:b?n|name)$")
# Shares of the rows at which a cell changes. They are judgements, and --sensor overrules them.
_OFTEN, _MOSTLY = 0.1, 0.6


class _Hint(IntEnum):
    NONE = 0
    LIKELY = 1
    SURE = 2


@dataclass(slots=True)
class _Evidence:
    """How a column's cells change between rows that no surer column tells apart."""

    hint: _Hint
    codes: dict[str, int] = field(default_factory=dict)
    steps: int = 0
    ties: int = 0
    """Steps at which time stands still."""
    changes: int = 0
    changes_at_ties: int = 0
    changes_forward: int = 0
    changes_back: int = 0
    turns: int = 0
    """Changes to the cell whose turn it is."""

    def add(self, codes: Ints, steps: Ints, is_pair: Mask) -> None:
        changed = (codes[1:] != codes[:-1]) & is_pair
        self.steps += int(is_pair.sum())
        self.ties += int((steps[is_pair] == 0).sum())
        self.changes += int(changed.sum())
        self.changes_at_ties += int((steps[changed] == 0).sum())
        self.changes_forward += int((steps[changed] > 0).sum())
        self.changes_back += int((steps[changed] < 0).sum())
        period = len(np.unique(codes))
        self.turns += int(((codes[period:] == codes[:-period]) & changed[period - 1 :]).sum())

    def names_sensors(self, is_newest_first: bool) -> bool:
        if self.hint is _Hint.SURE:
            return len(self.codes) > 1
        if not self.changes or len(self.codes) > min(MAX_SENSORS, self.steps / 3):
            return False
        restarts = self.changes_forward if is_newest_first else self.changes_back
        share_times = self.changes_at_ties > max(_OFTEN * self.steps, 0.9 * self.ties)
        return (
            restarts > _MOSTLY * self.changes
            or share_times
            or self.turns > _MOSTLY * self.steps
            or (self.hint is _Hint.LIKELY and self.changes > _OFTEN * self.steps)
        )


def sensor_columns(
    table: Table,
    kinds: Sequence[Kind],
    columns: Sequence[int],
    rows: Iterable[Rows],
    is_newest_first: bool,
) -> tuple[list[int], list[int]]:
    """Those of `columns` that tell sensors apart, and those that name the file's only sensor.

    All `rows` are read, if any column could be such a one: the second sensor may start anywhere.
    """
    hints = ((_hint(table, kinds, columns, column), column) for column in columns)
    likeliest = sorted((-hint, column) for hint, column in hints if hint is not None)
    evidence = {at: _Evidence(_Hint(-hint)) for hint, at in likeliest[:_MOST_CANDIDATES]}
    if evidence:
        _gather(evidence, rows, table.names)
    named = [column for column, found in evidence.items() if found.names_sensors(is_newest_first)]
    sure = [column for column, found in evidence.items() if found.hint is _Hint.SURE]
    return sorted(named), [column for column in sure if column not in named]


def encode(cells: Sequence[_Cell], codes: dict[_Cell, int]) -> Ints:
    """A number for each cell, the same for the same. New cells join `codes`."""
    for cell in dict.fromkeys(cells):
        codes.setdefault(cell, len(codes))
    return np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))


def _hint(table: Table, kinds: Sequence[Kind], columns: Sequence[int], at: int) -> _Hint | None:
    """None for a column that cannot name sensors."""
    names, kind = table.names, kinds[at]
    is_json = not table.delimiter
    own_name = names[at].rpartition(".")[2] if is_json else names[at]
    words = set(words_of(own_name))
    if holds_any_value(names[at], names) or kind in TIMES:
        return None
    if "_time" in names and names[at] in ("result", "table"):
        return _Hint.NONE  # InfluxDB's tables may be series, or periods of one
    if "_value" in names and "_field" in names:
        return _Hint.SURE  # InfluxDB's other columns are all tags
    has_sensor_word = names_sensor(own_name) or (is_json and bool(_NAME_IN_LIST.search(names[at])))
    has_place_word = bool(words) and words <= _PLACE_WORDS | NAME_WORDS
    numeric = [c for c in columns if kinds[c] is Kind.NUMBER and c != at]
    if kind is Kind.NUMBER:
        cells = set(table.sample[at])
        # "sensor" over whole numbers may just as well be its readings, and "id" the row's number.
        is_label = all(cell.isalnum() for cell in cells if cell)
        if not (numeric and is_label and (has_sensor_word or has_place_word)):
            return None
        if not words & ID_WORDS:
            return _Hint.NONE
        is_row_number = len(cells) == len(table.sample[at])
        return _Hint.SURE if has_sensor_word else None if is_row_number else _Hint.LIKELY
    is_sparse = 2 * table.sample[at].count("") > len(table.sample[at])  # remarks, most likely
    if kind is Kind.MISSING or is_sparse or words & _STATE_WORDS:
        return None
    has_one_value = all(holds_any_value(names[c], names) for c in numeric)
    if has_sensor_word or (has_place_word and has_one_value):
        return _Hint.SURE
    return _Hint.LIKELY if has_place_word or has_one_value else _Hint.NONE


def _gather(evidence: dict[int, _Evidence], rows: Iterable[Rows], names: Sequence[str]) -> None:
    last: tuple[dict[int, Ints], Floats] | None = None
    for batch, times in rows:
        codes = {at: encode(_cut(batch.columns[at]), found.codes) for at, found in evidence.items()}
        if last is not None:  # the step from one batch to the next counts too
            codes = {at: np.append(last[0][at][-1], new) for at, new in codes.items()}
            times = np.append(last[1][-1], times)
        last = codes, times
        sure = [codes[at] for at, found in evidence.items() if found.hint is _Hint.SURE]
        sensors = np.array(sure or [np.zeros(len(times), np.int64)])
        order = np.lexsort(sensors)
        is_pair = np.count_nonzero(np.diff(sensors[:, order]), axis=0) == 0
        steps = np.sign(np.diff(times[order])).astype(np.int64)
        for at, found in list(evidence.items()):
            if len(found.codes) > MAX_SENSORS:
                if found.hint is _Hint.SURE:
                    raise too_many_sensors(names[at])
                del evidence[at]
            elif found.hint is not _Hint.SURE:
                found.add(codes[at][order], steps, is_pair)
        if not evidence:
            return


def _cut(cells: Sequence[str]) -> Sequence[str]:
    is_short = max(map(len, set(cells))) <= LONGEST_NAME
    return cells if is_short else [cell[:LONGEST_NAME] for cell in cells]


def too_many_sensors(where: str) -> RecordingError:
    return RecordingError(
        f"{where} names over {MAX_SENSORS:,} sensors: export fewer or, if each row is a whole "
        "frame, give --sensor none"
    )
