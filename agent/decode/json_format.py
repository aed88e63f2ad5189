"""JSON, as devices write it: NaN is let through, and becomes a missing value later."""

import json
import re
from itertools import accumulate

from agent.decode.lines import LineFramer
from agent.decode.payload import MAX_NESTING, TOO_DEEP, Document, Unusable, without_twins

_raw_decode = json.JSONDecoder(object_pairs_hook=without_twins).raw_decode
_NOT_A_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^][{}"]++', re.DOTALL)
# Arduino's print() writes these bare, where JSON has no word for them.
_BARE_WORD = re.compile(r'("(?:[^"\\]++|\\.)*+"?)|-?\b(?:nan|inf|ovf)\b', re.DOTALL)


def decode_json(payload: bytes) -> Document:
    # Small firmware sends Latin-1 units such as "°C"; that need not cost the numbers beside them.
    text = payload.decode("utf-8", "replace").strip(" \t\r\n\0\ufeff")
    if text.count("{") + text.count("[") > MAX_NESTING and _depth(text) > MAX_NESTING:
        raise Unusable(TOO_DEEP)
    try:
        try:
            document, end = _raw_decode(text)
        except json.JSONDecodeError:
            text = _BARE_WORD.sub(lambda found: found[1] or "NaN", text)
            document, end = _raw_decode(text)
    except ValueError:
        raise Unusable("not JSON") from None
    if end != len(text):
        raise Unusable("not JSON")
    return document


def line_framer() -> LineFramer:
    # A tail that starts with a brace has one too many at its end, and will not parse.
    return LineFramer(lambda line: line.startswith(b"{"))


def _depth(text: str) -> int:
    steps = (1 if bracket in "[{" else -1 for bracket in _NOT_A_BRACKET.sub("", text))
    return max(accumulate(steps), default=0)
