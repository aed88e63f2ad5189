"""Lengths of time as people write them: "500ms", "15m", "1h30m", "90d"."""

import re
from dataclasses import dataclass

_UNITS = {"y": 365 * 86400, "w": 7 * 86400, "d": 86400, "h": 3600, "m": 60, "s": 1, "ms": 0.001}
_PART = re.compile(r" *([0-9]{1,12}(?:\.[0-9]{1,9})?) *(ms|[smhdwy]) *")
_LONGEST_TEXT = 64
_LONGEST_YEARS = 1000


@dataclass(frozen=True, slots=True)
class Duration:
    """A length of time, for settings where a plain number means frames."""

    seconds: float

    @classmethod
    def parse(cls, text: str) -> "Duration":
        if not 0 < len(text) <= _LONGEST_TEXT or _PART.sub("", text):
            raise ValueError(
                f"{text[:_LONGEST_TEXT]!r} is not a duration: write a number and a unit "
                '(ms, s, m, h, d, w, y), such as "15m"'
            )
        seconds = sum(float(number) * _UNITS[unit] for number, unit in _PART.findall(text))
        if not 0 < seconds <= _LONGEST_YEARS * _UNITS["y"]:
            raise ValueError(f"{text!r} must be above zero and at most {_LONGEST_YEARS} years")
        return cls(seconds)
