"""What every format shares: the limits, and the way to refuse a payload."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

MAX_PAYLOAD = 65_536
MAX_LINE = 4096
MAX_NESTING = 32
MAX_RECORDS = 1000
TOO_DEEP = f"nested more than {MAX_NESTING} deep"
TOO_LARGE = f"a payload larger than {MAX_PAYLOAD} bytes"
TOO_MANY = f"more than {MAX_RECORDS} records in one payload"

Document = Any
"""A decoded payload: maps, lists and plain values, in whatever shape the device chose."""
Decode = Callable[[bytes], Document]


class Unusable(ValueError):
    """Why a payload or a value is of no use. A source queues one in place of what it dropped."""


class Unanswered(Unusable):
    """A polled device did not reply: silence with a known reason, and not a bad value."""


class Dead(Unusable):
    """A device is known to be offline, so there is no need to wait out its silence."""


class Missed(Unusable):
    """Messages were lost from a device that sends only changes, so its held values may be old."""


class Heading(Unusable):
    """A line that names columns. It carries no reading, and nothing is wrong with it."""


class Measured(str):
    """The text of a value, with what else the payload says about it."""

    __slots__ = ("seconds", "sender", "unit")
    unit: str
    sender: str
    """Which sensor it is from, where one topic or port may carry several."""
    seconds: float | None
    """When it was taken, as Unix time on the device's clock."""

    def __new__(
        cls, value: object, unit: str = "", sender: str = "", seconds: float | None = None
    ) -> Self:
        measured = super().__new__(cls, value)
        measured.unit, measured.sender, measured.seconds = unit, sender, seconds
        return measured


class Record(NamedTuple):
    document: Document
    """Or an `Unusable`, so that one bad line does not cost the others."""
    age: float = 0.0
    """Seconds by which it is older than the newest record of its payload."""


class Records(list[Record]):
    """What a decoder gives where one payload can hold several documents. Oldest first."""

    @classmethod
    def in_order(cls, timed: Sequence[tuple[Document, float | None]]) -> Self:
        """From documents and their times in seconds. One without a time is among the newest."""
        newest = max((seconds for _, seconds in timed if seconds is not None), default=0.0)
        records = (Record(doc, 0.0 if at is None else newest - at) for doc, at in timed)
        return cls(sorted(records, key=lambda record: -record.age))


def each_line(payload: bytes) -> list[bytes]:
    """The lines of a payload that may have several, without the blank ones."""
    lines = [line for line in payload.splitlines() if line.strip()]
    if len(lines) > MAX_RECORDS:
        raise Unusable(TOO_MANY)
    if not lines:
        raise Unusable("an empty payload")
    return lines


def without_twins(pairs: Sequence[tuple[Any, Any]]) -> dict[Any, Any]:
    """A map in which a key that came with two values is unusable, since either may be meant."""
    fields = dict(pairs)
    if len(fields) < len(pairs):
        for key, value in pairs:
            if value != fields[key]:
                fields[key] = Unusable("its key appears twice, with different values")
    return fields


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
