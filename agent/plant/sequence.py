"""Tell a gateway's new alarms from repeats, and notice those that never came."""

import zlib
from collections import deque
from collections.abc import Iterable

REMEMBERED = 128


class Sequence:
    """A repeat has the same `seq` and the same bytes.

    Judging by `seq` alone would silence a gateway whose state was wiped, and counts from 1 again.
    """

    __slots__ = ("recent",)

    def __init__(self, recent: Iterable[tuple[int, int]] = ()) -> None:
        self.recent = deque(recent, maxlen=REMEMBERED)

    @property
    def last(self) -> int | None:
        return self.recent[-1][0] if self.recent else None

    def admit(self, seq: int, payload: bytes) -> bool:
        """Whether the alarm is new."""
        mark = (seq, zlib.crc32(payload))
        if mark in self.recent:
            return False
        self.recent.append(mark)
        return True
