"""A `pattern` for lines that have one number among other text, as scales and gauges send."""

import re
from collections import Counter
from collections.abc import Sequence

from agent.decode.units import find_unit

_LINE = re.compile(r"([^0-9]*?)([-+]? *+)([0-9]++(?:[.,][0-9]++)?+) *+([^\s0-9,;]*+)[^0-9]*+")
_NUMBER = r"[-+]?\s*\d[\d.,]*"
# What scales say about a weight's stability. It changes from line to line, and names no sensor.
_STABILITY = frozenset(("ST", "US", "OL", "QT", "S", "D", "SD", "U", "M"))
_MOST_SPELLINGS = 8
_LONGEST_WORD = 16
NAME_GROUP = "name"


def suggest_pattern(payloads: Sequence[bytes]) -> str | None:
    """None unless most lines have a unit after their number, or a sign that stands apart."""
    texts = (payload[:512].decode(errors="replace").strip("\x02\x03\r\n") for payload in payloads)
    lines = [found for text in texts if (found := _LINE.fullmatch(text))]
    units = Counter(line[4] for line in lines if find_unit(line[4]))
    has_loose_signs = any(line[2].strip() and line[2][-1] == " " for line in lines)
    if 2 * units.total() <= len(lines) and not has_loose_signs:
        return None
    spellings = [unit for unit, _ in units.most_common(_MOST_SPELLINGS)]
    unit = find_unit(spellings[0]) if spellings else None
    name = unit.quantity.replace("/", "_per_") if unit else "value"
    units_seen = f"(?:{_any_of(spellings)})" if len(spellings) > 1 else _any_of(spellings)
    pattern = f"(?P<{name}>{_NUMBER})" + (rf"\s*{units_seen}" if spellings else "")
    labels = {_label(line[1]) for line in lines if line[4] in spellings or not spellings}
    if 1 < len(labels) <= _MOST_SPELLINGS and all(labels):  # such as Gross, Tare and Net
        return rf"\b(?P<{NAME_GROUP}>{_any_of(list(labels))})\b\D*?{pattern}"
    return pattern


def _label(text: str) -> str:
    words = [word for word in re.findall("[A-Za-z]+", text) if word not in _STABILITY]
    return words[0] if words and len(words[0]) <= _LONGEST_WORD else ""


def _any_of(words: list[str]) -> str:
    return "|".join(map(re.escape, sorted(words, key=lambda word: (-len(word), word))))
