"""The one reading of a value as a number. NaN stands for every value that is unusable."""

import re
import zlib
from math import isfinite, nan

_BOOLEANS = {
    **dict.fromkeys(("on", "true", "yes", "open"), 1.0),
    **dict.fromkeys(("off", "false", "no", "closed"), 0.0),
}
_NO_VALUE = frozenset(
    ("", "-", "nan", "-nan", "inf", "-inf", "+inf", "infinity", "-infinity", "ovf")
) | {"none", "null", "n/a", "na", "unknown", "unavailable"}
_UNIT_SIGNS = ("%", "°c", "°f")
# Scales pad between the sign and the digits, and some displays send a typeset minus.
_LOOSE_SIGN = re.compile(r"([-+\u2212]) *+([0-9.].*)")
LONGEST_NUMBER = 64


def to_number(value: object) -> float:
    """A finite float from a number, a boolean or the text of either; otherwise NaN.

    >>> [to_number(value) for value in ("21.5", "ON", False, "ovf", "1_0", 10**400)]
    [21.5, 1.0, 0.0, nan, nan, nan]
    """
    if isinstance(value, str):
        # float() alone would take "1_0" and the digits of other scripts.
        if len(value) > LONGEST_NUMBER or "_" in value:
            return nan
        try:
            number = float(value)
        except ValueError:
            return _from_word(value.strip().lower())
        return number if isfinite(number) and value.isascii() else nan
    if isinstance(value, int | float):
        try:
            return float(value) if isfinite(value) else nan
        except OverflowError:
            return nan
    return nan


def to_bare_number(value: object) -> float:
    """A quick `to_number` that gives NaN where there is more to a value, such as a unit."""
    if type(value) is str:
        return nan if "%" in value or "°" in value else to_number(value)
    return nan if isinstance(value, str) else to_number(value)


def says_no_value(value: object) -> bool:
    """Whether this is null, NaN, or a usual word for them."""
    if isinstance(value, str):
        return value.strip().lower() in _NO_VALUE
    return value is None or value != value


def to_mode(value: object) -> float:
    """Like `to_number`, but a word such as "defrost" gets a number of its own, the same for ever.

    That number has seven digits, so it survives single precision and meets no real mode number.
    """
    number = to_number(value)
    if number == number or not isinstance(value, str):
        return number
    word = value.strip().lower()
    if word in _NO_VALUE or len(word) > LONGEST_NUMBER or not word.isprintable():
        return nan
    return float(1_000_000 + zlib.crc32(word.encode()) % 9_000_000)


def is_reading(text: str) -> bool:
    """Whether text is a value, or a usual way of saying that there is none, and not a label."""
    return isfinite(to_number(text)) or says_no_value(text)


def _from_word(word: str) -> float:
    if loose := _LOOSE_SIGN.fullmatch(word):
        return to_number(loose[2]) * (1 if loose[1] == "+" else -1)
    for sign in _UNIT_SIGNS:
        if word.endswith(sign) and (bare := word.removesuffix(sign).rstrip())[-1:].isdigit():
            return to_number(bare)
    return _BOOLEANS.get(word, nan)
