"""Readers of single TOML values. Each gives the value, or raises ValueError with the cause."""

import re
from collections.abc import Callable, Iterable
from math import isfinite
from typing import Any

from agent.config.caps import MAX_NAME_BYTES
from agent.config.model import NEVER
from agent.config.topics import check_filter
from agent.decode.paths import parse_path
from agent.detect.durations import Duration
from agent.detect.timezones import zone_named
from agent.text import printable

Reader = Callable[[Any], Any]

_SIZE = re.compile(r"([0-9]{1,12}(?:\.[0-9]{1,6})?) *(?:([kmg])(i?))?b", re.IGNORECASE)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    from difflib import get_close_matches

    spellings = {name.lower(): name for name in known}
    word = word[:MAX_NAME_BYTES].lower()
    close = get_close_matches(word, spellings, n=1, cutoff=0.65)
    close += [name for name in spellings if len(name) > 2 and word.startswith(name)]
    return f'; did you mean "{spellings[close[0]]}"?' if close else ""


def shown(value: object) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, str):
        # An address pasted under the wrong key may hold a password.
        return '"' + printable(re.sub(r"(?s)//.*@", "//...@", value), 60) + '"'
    if isinstance(value, int) and abs(value) > 10**30:
        return "a huge number"
    return str(value).lower()


def text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be text in quotes, not {shown(value)}")
    if not value:
        raise ValueError("must not be empty")
    if not value.isprintable():
        raise ValueError(f"{shown(value)} has a control or invisible character")
    return value


def label(value: object) -> str:
    if len(text(value).encode()) > MAX_NAME_BYTES:
        raise ValueError(f"{shown(value)} is longer than {MAX_NAME_BYTES} bytes")
    return text(value)


def name(value: object, also: str = "") -> str:
    """A name that is safe as a topic level and as part of a file name."""
    word = label(value)
    if word[0] in "-." or not all(c.isalnum() or c in "_-" + also for c in word):
        better = re.sub(rf"[^\w{re.escape(also)}-]+", "_", word).lstrip("-.")
        raise ValueError(
            f"a name has only letters, digits, {', '.join('_-' + also)} and starts with neither "
            f'"-" nor "."; did you mean "{better}"?'
        )
    return word


def boolean(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"must be true or false without quotes, not {shown(value)}")
    return value


def number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"must be a number without quotes, not {shown(value)}")
    if abs(value) > 1e300 or not isfinite(value):
        raise ValueError(f"must be a finite number, not {shown(value)}")
    return float(value)


def whole(low: int, high: int) -> Reader:
    def read(value: Any) -> int:
        if not number(value).is_integer() or not low <= value <= high:
            raise ValueError(f"must be a whole number from {low} to {high}, not {shown(value)}")
        return int(value)

    return read


def one_of(choices: Iterable[str]) -> Reader:
    known = tuple(choices)

    def read(value: object) -> object:
        if value not in known:
            hint = did_you_mean(value, known) if isinstance(value, str) else ""
            raise ValueError(f"{shown(value)} is not one of {', '.join(known)}{hint}")
        return value

    return read


def one_or_more(reader: Reader) -> Reader:
    return lambda value: tuple(map(reader, value if isinstance(value, list) else [value]))


def duration(shortest: str = "1ms", longest: str = "1000y") -> Reader:
    low, high = Duration.parse(shortest).seconds, Duration.parse(longest).seconds

    def read(value: object) -> Duration:
        if type(value) in (int, float):
            raise ValueError(f'needs quotes and a unit; did you mean "{shown(value)}s"?')
        length = Duration.parse(text(value))
        if not low <= length.seconds <= high:
            raise ValueError(f'must be from "{shortest}" to "{longest}", not {shown(value)}')
        return length

    return read


_any_duration, _silence = duration(), duration("100ms")


def duration_or_never(value: object) -> object:
    return NEVER if value == "never" or value is False else _silence(value)


def frames_or_duration(value: object) -> object:
    if isinstance(value, str) and value.isdigit():
        raise ValueError("write a number of frames without quotes, or a duration with its unit")
    return _any_duration(value) if isinstance(value, str) else whole(1, 10**15)(value)


def size(value: object) -> int:
    if not isinstance(value, str):
        return int(whole(0, 10**15)(value))
    found = _SIZE.fullmatch(value.strip())
    if found is None:
        raise ValueError(f'{shown(value)} is not a size: write one such as "500kB" or "20MB"')
    power = " kmg".index((found[2] or " ").lower())
    return int(float(found[1]) * (1024 if found[3] else 1000) ** power)


def timezone(value: object) -> str:
    zone_named(text(value))
    return text(value)


def topic(value: object) -> str:
    check_filter(text(value))
    return text(value)


def field(value: object) -> str:
    """Where a value lies in a payload. A bare number is a column or a place in a list."""
    return str(whole(0, 9999)(value)) if type(value) is int else text(value)


def path(value: object) -> str:
    parse_path(field(value))
    return field(value)


def wanted_values(value: object) -> tuple[tuple[str, str], ...]:
    if not isinstance(value, dict) or not 0 < len(value) <= 8:
        raise ValueError("must be a table of 1 to 8 fields and their values, such as { node = 3 }")
    return tuple(
        (path(key), shown(wanted) if isinstance(wanted, int | float) else text(wanted))
        for key, wanted in value.items()
    )
