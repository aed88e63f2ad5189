"""Find the time column, and how to read it."""

import itertools
import re
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from agent.decode.times import parse_time
from agent.detect.arrays import Floats
from agent.recordings.cells import Kind, require_column, sounds_like_time, words_of
from agent.recordings.dates import (
    find_order,
    names_zone,
    read_moment,
    read_time_of_day,
    readings_of,
    split_moment,
)
from agent.recordings.model import Options, RecordingError, Table
from agent.recordings.moments import Read, read_moments
from agent.recordings.numbers import Spelling

_DAY_MS = 86_400_000
_LATEST_MS = 253_402_300_799_999  # the end of the year 9999
_HUGE = 1e30  # beyond any time, and far from overflow
_EPOCH_SECONDS = (3e8, 5e9)
_SERIAL_DAYS = (25_569, 80_000)  # spreadsheets count days from 1899-12-30; 25,569 is 1970
_UNIT_MS = {
    **dict.fromkeys(("ms", "millis", "milliseconds"), 1),
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1000),
    **dict.fromkeys(("min", "minutes"), 60_000),
    **dict.fromkeys(("h", "hours"), 3_600_000),
}
_DIGITS_ONLY = re.compile(r"(?:19|20)[0-9]{2}[01][0-9][0-3][0-9](?:[T_ ]?[0-9]{4}(?:[0-9]{2})?Z?)?")


Columns = Sequence[Sequence[str]]


@dataclass(frozen=True, slots=True)
class Clock:
    columns: tuple[int, ...] = ()
    read: Callable[[Columns], Floats] | None = None
    """The rows' times, and NaN where there is none. None where the file has no times."""
    timed: bool = False
    """Whether they are milliseconds. If not, they tell only the order of the rows."""
    dated: bool = False
    """Whether they count from 1970, and not from some start of their own."""
    zoned: bool = False
    """Whether they are true instants. If not, they are local times, read as if UTC."""
    restarts_daily: bool = False


def find_clock(
    table: Table, kinds: Sequence[Kind], spellings: Mapping[int, Spelling], options: Options
) -> Clock:
    if options.time == "none":
        return Clock()
    chosen = None if options.time is None else require_column(table.names, options.time)
    columns = range(len(kinds)) if chosen is None else [chosen]
    dates = [column for column in columns if kinds[column] is Kind.DATE]
    hours = [column for column, kind in enumerate(kinds) if kind is Kind.TIME_OF_DAY]
    if dates:
        # InfluxDB repeats the query's _start and _stop in each row, before its _time.
        column = max(dates, key=lambda at: (table.names[at] == "_time", len(set(table.sample[at]))))
        return _written(table, column, hours, options.date_order)
    for column in columns:
        cells = [cell.strip() for cell in table.sample[column]]
        name = table.names[column]
        is_named = column == chosen or sounds_like_time(name)
        if is_named and sum(map(bool, map(_DIGITS_ONLY.fullmatch, cells))) > 0.9 * len(cells):
            return _from_text((column,), _run_together, zoned=cells[0].endswith("Z"))
        if column in spellings and (is_named or name in ("column1", "T")):
            values = [v for v in map(spellings[column].read, cells) if v == v]
            if not values:
                continue
            clock = _counted(column, name, values, spellings[column])
            # "time" and "ts (ms)" can be nothing else, but "run time" may be a reading.
            is_sure = all(word in _UNIT_MS or sounds_like_time(word) for word in words_of(name))
            if column == chosen or (is_named and is_sure and clock.zoned):
                return clock
            counts_up = values[0] < values[-1]
            if is_one_way(values) and (clock.dated or (is_named and (counts_up or is_sure))):
                return clock
    if hours := [column for column in hours if column in columns]:
        clock = _from_text((hours[0],), read_time_of_day, zoned=False)
        return replace(clock, dated=False, restarts_daily=True)
    if chosen is not None:
        raise RecordingError(f"column {options.time!r} holds no times: give --time none")
    return Clock()


def is_one_way(values: Sequence[float]) -> bool:
    """Whether they count up or down, but for the odd reset."""
    ups = sum(a < b for a, b in itertools.pairwise(values))
    downs = sum(a > b for a, b in itertools.pairwise(values))
    return min(ups, downs) <= max(ups, downs) / 50 and max(ups, downs) >= len(values) / 4


def across_midnight(times_of_day: Floats, latest: float) -> Floats:
    """Each is moved by whole days to lie nearest the one before; the first, nearest `latest`."""
    known = ~np.isnan(times_of_day)
    times = times_of_day.copy()
    times[known] = np.unwrap(np.append(latest, times[known]), period=_DAY_MS)[1:]
    return times


def _written(table: Table, column: int, hours: list[int], order: str | None) -> Clock:
    moments = [moment for moment in map(split_moment, table.sample[column]) if moment]
    is_split = hours and not any(moment.clock for moment in moments)
    columns = (column, hours[0]) if is_split else (column,)
    if order is None and not all("" in readings_of(moment.date) for moment in moments):
        order = find_order(
            numbered
            for batch in table.look_ahead()
            for numbered in zip(batch.lines.tolist(), _joined(batch.columns, columns), strict=True)
        )
    zoned = 2 * sum(map(names_zone, _joined(table.sample, columns))) > len(moments)
    zoned |= not {"utc", "gmt"}.isdisjoint(re.split(r"[\s_()\[\]]", table.names[column].lower()))
    return _from_text(columns, lambda cell: read_moment(cell, order or ""), zoned)


def _from_text(columns: tuple[int, ...], read: Read, zoned: bool) -> Clock:
    def read_all(cells: Columns) -> Floats:
        return read_moments(_joined(cells, columns), read)

    return Clock(columns, read_all, timed=True, dated=True, zoned=zoned)


def _joined(cells: Columns, columns: tuple[int, ...]) -> Sequence[str]:
    """The date and the time of day may have a column each."""
    if len(columns) == 1:
        return cells[columns[0]]
    pairs = zip(cells[columns[0]], cells[columns[1]], strict=True)
    return [f"{day.strip()} {hour.strip()}" for day, hour in pairs]


def _run_together(cell: str) -> int | None:
    if not _DIGITS_ONLY.fullmatch(cell := cell.strip()):
        return None
    return parse_time(f"{cell[:8]}T{cell[8:].lstrip('T_ ') or '0000'}")


def _counted(column: int, name: str, values: list[float], spelling: Spelling) -> Clock:
    def clock(to_ms: Callable[[Floats], Floats], dated: bool, zoned: bool = False) -> Clock:
        def read(cells: Columns) -> Floats:
            times = to_ms(spelling.read_many(cells[column]).clip(-_HUGE, _HUGE))
            return np.where(abs(times) <= _LATEST_MS, times.round(), np.nan)

        return Clock((column,), read, timed=True, dated=dated, zoned=zoned)

    middle = statistics.median_low(values)
    words = [*words_of(name), spelling.unit]
    unit_ms = next((_UNIT_MS[word] for word in words if word in _UNIT_MS), None)
    # millis() passes 3 x 10^8 in its fourth day, which as Unix seconds would be 1979.
    scales = (1e3, 1e6, 1e9) if unit_ms == 1 else (1, 1e3, 1e6, 1e9)
    if any(_EPOCH_SECONDS[0] < middle / scale < _EPOCH_SECONDS[1] for scale in scales):
        return clock(_unix_ms, dated=True, zoned=True)
    if unit_ms is not None:
        return clock(lambda counts: counts * unit_ms, dated=False)
    # Seconds since a start can be of the same size as a spreadsheet's days, but pass more quickly.
    steps = [abs(b - a) for a, b in itertools.pairwise(values) if a != b]
    step = statistics.median(steps or [0])
    is_on_the_hour = step < 1 and all(abs(24 * v % 1 - 0.5) > 0.499 for v in values)
    is_days = "date" in words or "datum" in words or step < 0.05 or is_on_the_hour
    if is_days and _SERIAL_DAYS[0] < middle < _SERIAL_DAYS[1]:
        return clock(lambda days: (days - _SERIAL_DAYS[0]) * _DAY_MS, dated=True)
    return Clock((column,), lambda cells: spelling.read_many(cells[column]).clip(-_HUGE, _HUGE))


def _unix_ms(counts: Floats) -> Floats:
    """As `parse_time` has it, the size of each tells whether it is in s, ms, µs or ns."""
    thousands = np.searchsorted((1e11, 1e14, 1e17), counts, side="right")
    return np.where(counts >= 0, counts * np.array((1e3, 1, 1e-3, 1e-6))[thousands], np.nan)
