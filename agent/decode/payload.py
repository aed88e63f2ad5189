"""What every format shares: the limits, and the way to refuse a payload."""

from collections.abc import Callable
from typing import Any

MAX_PAYLOAD = 65_536
MAX_LINE = 4096
MAX_NESTING = 32
TOO_DEEP = f"nested more than {MAX_NESTING} deep"
TOO_LARGE = f"a payload larger than {MAX_PAYLOAD} bytes"

Document = Any
"""A decoded payload: maps, lists and plain values, in whatever shape the device chose."""
Decode = Callable[[bytes], Document]


class Unusable(ValueError):
    """Why a payload or a value is of no use. A source queues one in place of what it dropped."""


class Unanswered(Unusable):
    """A polled device did not reply: silence with a known reason, and not a bad value."""


class Heading(Unusable):
    """A line that names columns. It carries no reading, and nothing is wrong with it."""


def text_line(payload: bytes) -> str:
    """The payload as one line of text. Noise at the wrong baud rate does not get past this."""
    if len(payload) > MAX_LINE:
        raise Unusable(f"a line longer than {MAX_LINE} bytes")
    try:
        text = payload.decode().strip(" \r\n\0\ufeff")
    except UnicodeDecodeError:
        raise Unusable("not text") from None
    if not text.replace("\t", " ").isprintable():
        raise Unusable("not a line of text")
    return text
