"""Dates and times of day as loggers and spreadsheets spell them, rewritten as ISO 8601."""

import re
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from agent.decode.times import parse_time
from agent.recordings.model import RecordingError

ORDERS = ("dmy", "mdy", "ymd")

_LONGEST = 64
_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            *("jan", "feb", "mar mär mrz", "apr", "may mai", "jun"),
            *("jul", "aug", "sep", "oct okt", "nov", "dec dez"),
        ),
        start=1,
    )
    for name in names.split()
}
_CLOCK = (
    r"(?P<hour>[0-9]{1,2})[:.-](?P<minute>[0-9]{1,2})"
    r"(?:[:.-](?P<second>[0-9]{1,2})(?:[.,:](?P<fraction>[0-9]{1,9}))?)?"
    r"\s*(?P<half>[ap]\.?m\.?)?\s*(?:[a-z]{1,5})?\s*(?P<offset>[-+][0-9]{2}(?::?[0-9]{2})?)?"
)
_TIME_OF_DAY = re.compile(_CLOCK)
_MOMENT = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
    r"(?P<date>[0-9]{1,4}(?P<mark>[-/.])[0-9]{1,2}(?P=mark)[0-9]{1,4}"
    r"|[0-9]{1,4}\.?[-/ ]?[a-zä]{3,9}\.?[-/ ,]*[0-9]{1,4}"
    r"|[a-zä]{3,9}\.?[-/ ]+[0-9]{1,2}[-/ ,]+[0-9]{2,4})"
    rf"(?:[\st,_@-]+{_CLOCK})?"
)
_ZONE = re.compile(
    r"[0-9 ](?:z|utc|gmt)(?: [0-9]{4})?$|[:t][0-9]{2}[^-+]*[-+][0-9]{2}(?::?[0-9]{2})?$"
)
_YEAR_LAST = re.compile(r"([a-z]{3} +[0-9]{1,2}) ([0-9:]{8})(?: [a-z]{3,5})? ([0-9]{4})$")


class Moment(NamedTuple):
    date: str
    """As written."""
    clock: str
    """In ISO form, or empty where only a date is written."""


def split_moment(cell: str) -> Moment | None:
    if len(cell) > _LONGEST:
        return None
    text = cell.strip(" \t[]'").lower()
    parts = _MOMENT.fullmatch(text) or _MOMENT.fullmatch(_YEAR_LAST.sub(r"\1 \3 \2", text))
    if parts is None or not readings_of(parts["date"]):
        return None
    return Moment(parts["date"], _iso_clock(parts) if parts["hour"] else "")


def read_moment(cell: str, order: str) -> int | None:
    """Unix milliseconds. `order` decides only where the date could be read in several ways."""
    if cell[4:5] == "-" and cell[7:8] == "-" and (time_ms := parse_time(cell)) is not None:
        return time_ms
    moment = split_moment(cell)
    if moment is None:
        return None
    readings = readings_of(moment.date)
    day = readings.get("") or readings.get(order)
    return None if day is None else parse_time(f"{day}T{moment.clock or '00:00'}")


def names_zone(cell: str) -> bool:
    """Whether it ends in UTC or an offset. A name such as CST fits several zones."""
    return _ZONE.search(cell.strip(" \t[]'").lower()) is not None


def read_time_of_day(cell: str) -> int | None:
    """Milliseconds since midnight."""
    parts = _TIME_OF_DAY.fullmatch(cell.strip(" \t[]'->").lower()) if ":" in cell[:4] else None
    return parse_time(f"1970-01-01T{_iso_clock(parts)}") if parts else None


@lru_cache(maxsize=256)
def readings_of(written: str) -> dict[str, date]:
    """The day that each order makes of it; under "" where the spelling leaves no choice."""
    fields = re.findall(r"[0-9]+|[a-zä]+", written)
    named = [at for at, field in enumerate(fields) if not field.isdigit()]
    fixed = "ymd" if len(fields[0]) == 4 and named != [0] else None
    if named and not fixed:
        fixed = "mdy" if named == [0] else "dmy"
    readings = {}
    for order in (fixed,) if fixed else ORDERS:
        year, month, day = (fields[order.index(part)] for part in "ymd")
        if len(year) not in (2, 4) or len(day) > 2:
            continue
        century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
        try:
            number = _MONTHS[month[:3]] if named else int(month)
            readings["" if fixed else order] = date(century + int(year), number, int(day))
        except (KeyError, ValueError):
            continue
    return readings


def find_order(cells: Iterable[tuple[int, str]]) -> str:
    """The order of day, month and year, from as few of these numbered cells as settle it."""
    possible, doubt = list(ORDERS), ""
    before: Moment | None = None
    for line, cell in cells:
        if (moment := split_moment(cell)) is None:
            continue
        if before is None or moment.date != before.date:
            readings = readings_of(moment.date)
            if "." in moment.date and "dmy" in readings and "dmy" in possible:
                return "dmy"
            possible = [order for order in possible if order in readings] or possible
            if before and moment.clock != before.clock:
                # In a file with the newest row first, the morning comes before the evening.
                morning, evening = sorted((before, moment), key=lambda m: m.clock)
                possible = _overnight(evening.date, morning.date, possible) or possible
            if len(possible) == 1:
                return possible[0]
            if not doubt and len({readings.get(order) for order in possible}) > 1:
                doubt = f"line {line}: {cell.strip()!r}"
        before = moment
    if doubt:
        flags = " or ".join(f"--date-order {order}" for order in possible)
        raise RecordingError(
            f"{doubt} is an ambiguous date, and no other row tells day from month: give {flags}"
        )
    return possible[0]


def _overnight(evening: str, morning: str, orders: list[str]) -> list[str]:
    first, second = readings_of(evening), readings_of(morning)
    return [o for o in orders if o in first and o in second and (second[o] - first[o]).days == 1]


def _iso_clock(parts: re.Match[str]) -> str:
    hour = int(parts["hour"])
    if parts["half"] and hour <= 12:
        hour = hour % 12 + (12 if parts["half"][0] == "p" else 0)
    minute, second = int(parts["minute"]), int(parts["second"] or 0)
    return f"{hour:02}:{minute:02}:{second:02}.{parts['fraction'] or 0}{parts['offset'] or ''}"
