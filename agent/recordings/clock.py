"""Find the time column, and how to read it."""

import itertools
import re
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from agent.decode.times import parse_time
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
from agent.recordings.numbers import Spelling

_DAY_MS = 86_400_000
_LATEST_MS = 253_402_300_799_999  # the end of the year 9999
_EPOCH_SECONDS = (3e8, 5e9)
_SERIAL_DAYS = (25_569, 80_000)  # spreadsheets count days from 1899-12-30; 25,569 is 1970
_UNIT_MS = {
    **dict.fromkeys(("ms", "millis", "milliseconds"), 1),
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1000),
    **dict.fromkeys(("min", "minutes"), 60_000),
    **dict.fromkeys(("h", "hours"), 3_600_000),
}
_DIGITS_ONLY = re.compile(r"(?:19|20)[0-9]{2}[01][0-9][0-3][0-9](?:[T_ ]?[0-9]{4}(?:[0-9]{2})?Z?)?")


@dataclass(frozen=True, slots=True)
class Clock:
    columns: tuple[int, ...] = ()
    read: Callable[[list[str]], int | None] | None = None
    """A row's time in milliseconds. None where the file has no times, or does not give the unit."""
    dated: bool = False
    """Whether the times count from 1970, and not from some start of their own."""
    zoned: bool = False
    """Whether they are true instants. If not, they are local times, read as if UTC."""


def find_clock(
    table: Table, kinds: Sequence[Kind], spellings: dict[int, Spelling], options: Options
) -> Clock:
    if options.time == "none":
        return Clock()
    chosen = None if options.time is None else require_column(table.names, options.time)
    columns = range(len(kinds)) if chosen is None else [chosen]
    dates = [column for column in columns if kinds[column] is Kind.DATE]
    hours = [column for column, kind in enumerate(kinds) if kind is Kind.TIME_OF_DAY]
    if dates:
        column = max(dates, key=lambda column: len({row[column] for row in table.sample}))
        return _written(table, column, hours, options.date_order)
    for column in columns:
        cells = [row[column].strip() for row in table.sample]
        name = table.names[column]
        is_named = column == chosen or sounds_like_time(name)
        if is_named and sum(bool(_DIGITS_ONLY.fullmatch(cell)) for cell in cells) > 0.9 * len(
            cells
        ):
            return Clock((column,), _run_together(column), dated=True)
        if column in spellings and (is_named or name in ("column1", "T")):
            values = [v for v in map(spellings[column].read, cells) if v == v]
            if values and (column == chosen or is_one_way(values)):
                clock = _counted(column, name, values, spellings[column])
                if clock.dated or (is_named and (column == chosen or values[0] < values[-1])):
                    return clock
    if hours := [column for column in hours if column in columns]:
        return Clock((hours[0],), _by_time_of_day(hours[0]))
    if chosen is not None:
        raise RecordingError(f"column {options.time!r} holds no times: give --time none")
    return Clock()


def is_one_way(values: Sequence[float]) -> bool:
    """Whether they count up or down, but for the odd reset."""
    ups = sum(a < b for a, b in itertools.pairwise(values))
    downs = sum(a > b for a, b in itertools.pairwise(values))
    return min(ups, downs) <= max(ups, downs) / 50 and max(ups, downs) >= len(values) / 4


def _written(table: Table, column: int, hours: list[int], order: str | None) -> Clock:
    moments = [moment for row in table.sample if (moment := split_moment(row[column]))]
    is_split = hours and not any(moment.clock for moment in moments)
    columns = (column, hours[0]) if is_split else (column,)

    def written(row: list[str]) -> str:
        return f"{row[column].strip()} {row[hours[0]].strip()}" if is_split else row[column]

    if order is None and not all("" in readings_of(moment.date) for moment in moments):
        rows = ((line, row) for line, row in table.look_ahead() if len(row) > max(columns))
        order = find_order((line, written(row)) for line, row in rows)
    zoned = 2 * sum(names_zone(written(row)) for row in table.sample) > len(moments)
    return Clock(columns, lambda row: read_moment(written(row), order or ""), True, zoned)


def _run_together(column: int) -> Callable[[list[str]], int | None]:
    def read(row: list[str]) -> int | None:
        if not _DIGITS_ONLY.fullmatch(cell := row[column].strip()):
            return None
        return parse_time(f"{cell[:8]}T{cell[8:].lstrip('T_ ') or '0000'}")

    return read


def _counted(column: int, name: str, values: list[float], spelling: Spelling) -> Clock:
    middle = statistics.median_low(values)
    words = [*words_of(name), spelling.unit]
    unit_ms = next((_UNIT_MS[word] for word in words if word in _UNIT_MS), None)
    # millis() passes 3 x 10^8 in its fourth day, which as Unix seconds would be 1979.
    scales = (1e3, 1e6, 1e9) if unit_ms == 1 else (1, 1e3, 1e6, 1e9)
    if any(_EPOCH_SECONDS[0] < middle / scale < _EPOCH_SECONDS[1] for scale in scales):
        return Clock(
            (column,), lambda row: _in_range(parse_time(spelling.read(row[column]))), True, True
        )
    # Seconds since a start can be of the same size as a spreadsheet's days, but pass more quickly.
    step = statistics.median([abs(b - a) for a, b in itertools.pairwise(values)] or [0])
    is_on_the_hour = step < 1 and all(abs(24 * v - round(24 * v)) < 1e-3 for v in values)
    is_days = "date" in words or "datum" in words or step < 0.05 or is_on_the_hour
    is_serial = unit_ms is None and is_days and _SERIAL_DAYS[0] < middle < _SERIAL_DAYS[1]
    if not is_serial and unit_ms is None:
        return Clock((column,))
    start, unit = (_SERIAL_DAYS[0], _DAY_MS) if unit_ms is None else (0, unit_ms)
    return Clock(
        (column,), lambda row: _in_range((spelling.read(row[column]) - start) * unit), is_serial
    )


def _in_range(time_ms: float | None) -> int | None:
    return round(time_ms) if time_ms is not None and abs(time_ms) <= _LATEST_MS else None


def _by_time_of_day(column: int) -> Callable[[list[str]], int | None]:
    latest: int | None = None

    def read(row: list[str]) -> int | None:
        nonlocal latest
        if (time_ms := read_time_of_day(row[column])) is None:
            return None
        if latest is not None:
            time_ms += _DAY_MS * round((latest - time_ms) / _DAY_MS)
        latest = time_ms
        return time_ms

    return read
