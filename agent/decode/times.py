"""The one reading of a timestamp."""

from datetime import UTC, datetime, timedelta

from agent.decode.numbers import to_number

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EPOCH_WITHOUT_ZONE = datetime(1970, 1, 1)
_MILLISECOND = timedelta(milliseconds=1)
_LONGEST_TEXT = 64
# 10^11 seconds is the year 5138 and 10^11 milliseconds is 1973, so the size tells the unit.
_MILLISECONDS_BELOW = ((1e11, 1e3), (1e14, 1.0), (1e17, 1e-3), (1e20, 1e-6))

# 20260302091407 is a date, and not the milliseconds of the year 2612.
_COMPACT_FROM, _COMPACT_UNTIL = 2000e10, 2100e10
YEAR_2001_MS = 978_307_200_000
"""An earlier time is from a clock that was never set, or one that counts from power-up."""


def parse_time(value: object) -> int | None:
    """Unix milliseconds from ISO 8601, or from a Unix time in s, ms, us or ns; otherwise None.

    A time with no zone is taken as UTC.

    >>> parse_time("2026-03-02T09:14:07.123456789Z"), parse_time(1772442847.31)
    (1772442847123, 1772442847310)
    """
    if isinstance(value, str):
        value = value.strip()
        if len(value) > _LONGEST_TEXT or not value[:1].isdigit():
            return None
        if value[4:5] == "-" or "T" in value:
            return _from_iso(value)
    number = to_number(value)
    if _COMPACT_FROM <= number < _COMPACT_UNTIL:
        return _from_iso(f"{number // 1e6:.0f}T{number % 1e6:06.0f}")
    if isinstance(value, bool) or not number >= 0:
        return None
    return next((round(number * ms) for top, ms in _MILLISECONDS_BELOW if number < top), None)


def _from_iso(text: str) -> int | None:
    try:
        moment = datetime.fromisoformat(text.upper().removesuffix("UTC").rstrip())
    except ValueError:
        return None
    return (moment - (_EPOCH if moment.tzinfo else _EPOCH_WITHOUT_ZONE)) // _MILLISECOND
