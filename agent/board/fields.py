"""Single fields of a message from the broker, where any value may stand in any place."""

import math
from typing import Any

from agent.board.caps import LONGEST_NAME, MOST_SENTENCES
from agent.board.times import LATEST
from agent.text import printable

_LARGEST = 1e100  # so that sums and ranges of values stay finite
_LONGEST_SENTENCE = 400


def number(value: object) -> float:
    """NaN for anything but a number."""
    is_number = isinstance(value, int | float) and abs(value) <= _LARGEST
    return float(value) if is_number else math.nan  # type: ignore[arg-type]


def time_ms(value: object) -> int | None:
    return value if type(value) is int and 0 <= value < LATEST else None


def name(value: object) -> str:
    return value[:LONGEST_NAME] if isinstance(value, str) else ""


def items(value: object, most: int) -> list[Any]:
    return value[:most] if isinstance(value, list) else []


def entries(value: object, most: int) -> list[tuple[str, Any]]:
    pairs = list(value.items())[:most] if isinstance(value, dict) else []
    return [(name(key), item) for key, item in pairs]


def names(value: object, most: int) -> list[str]:
    return [name(item) for item in items(value, most) if isinstance(item, str)]


def sentences(value: object) -> list[str]:
    return [printable(str(item), _LONGEST_SENTENCE) for item in items(value, MOST_SENTENCES)]


def numbers(message: dict[str, Any], key: str, count: int) -> list[float]:
    """One for each channel. A list of another length would put values under the wrong name."""
    values = message.get(key, [None] * count)
    if not isinstance(values, list) or len(values) != count:
        raise ValueError(f'its "{key}" does not have one value for each channel')
    return [number(value) for value in values]
