"""Numbers, times and names as the pages show them."""

import math
from datetime import datetime

from agent.text import printable

_LONGEST_TEXT = 2_000
_PLAIN_RANGE = (1e-4, 1e15)
_DOUBLE_DIGITS = 15


def as_text(value: object) -> object:
    """Every value in a template passes here, so no control or direction mark reaches a page."""
    is_doubtful = type(value) is str and not value.isprintable()
    return printable(str(value), _LONGEST_TEXT) if is_doubtful else value


def number(value: float, spread: float = math.nan) -> str:
    """Three digits, or as many more as it takes to place the value within `spread`.

    >>> number(21.4567), number(1013.256, 2), number(85432.1), number(math.nan)
    ('21.5', '1013.3', '85432', '')
    """
    if math.isnan(value):
        return ""
    size = max(abs(value), math.ulp(0))
    digits = 3
    if 0 < spread < size:
        digits = max(digits, 2 + math.floor(math.log10(size)) - math.floor(math.log10(spread)))
    if _PLAIN_RANGE[0] <= size < _PLAIN_RANGE[1]:
        digits = max(digits, len(f"{size:.0f}"))
    return f"{value + 0.0:.{min(digits, _DOUBLE_DIGITS)}g}"


def between(low: float, high: float, spread: float = math.nan) -> str:
    if math.isnan(low) or math.isnan(high):
        return ""
    ends = [number(end, high - low if math.isnan(spread) else spread) for end in (low, high)]
    return " to ".join(dict.fromkeys(ends))


def age(length_ms: float) -> str:
    """
    >>> age(59_000), age(190 * 60_000), age(5 * 86_400_000)
    ('59 s', '3 h 10 min', '5 days')
    """
    seconds = max(0, int(length_ms // 1000))
    hours, minutes = divmod(seconds // 60, 60)
    if hours >= 48:
        return f"{hours // 24} days"
    if hours:
        return f"{hours} h {minutes} min" if minutes else f"{hours} h"
    return f"{minutes} min" if minutes else f"{seconds} s"


def local(time_ms: float) -> datetime:
    return datetime.fromtimestamp(time_ms / 1000)


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"
