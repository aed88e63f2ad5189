"""Which columns are worth watching, when nobody has said."""

import itertools
from collections.abc import Sequence

from agent.recordings.cells import Kind, sounds_like_time, words_of
from agent.recordings.clock import is_one_way

_LABELS = frozenset(("anomaly", "isanomaly", "outlier", "changepoint", "label", "labels"))
_CALENDAR = frozenset(("year", "month", "day", "hour", "minute", "second"))
_SERIAL_NUMBERS = frozenset(("id", "index", "seq", "sequence", "row", "no", "nr", "entry"))
_FEWEST_STEPS = 10


def reason_to_leave_out(name: str, kind: Kind, values: Sequence[float]) -> str:
    """Empty for a column of readings. `values` are its numbers in the first rows."""
    if kind is Kind.MISSING:
        return "empty at the start"
    if kind is not Kind.NUMBER:
        return "text" if kind is Kind.TEXT else "times"
    words = words_of(name)
    if "".join(words) in _LABELS and set(values) <= {-1, 0, 1}:
        return "labels"
    if is_one_way(values) and sounds_like_time(name):
        return "times"
    if not all(value.is_integer() for value in values):
        return ""
    if "".join(words) in _CALENDAR:
        return "times"
    steps = [b - a for a, b in itertools.pairwise(values)]
    counts_by_one = steps.count(1) >= max(_FEWEST_STEPS, 0.95 * len(steps))
    if counts_by_one or (words and _SERIAL_NUMBERS.issuperset(words) and is_one_way(values)):
        return "row numbers"
    return ""
