"""The rate at which a meter's total rises."""

from math import inf, nan

SHORTEST_INTERVAL = 0.01
"""Seconds. Readings that arrive closer than this were queued somewhere, and give no rate."""


class Rate:
    """A fall gives no rate. Nor does the way back from it, as when a meter reports 0 once."""

    __slots__ = ("_back_from", "_count", "_seconds")

    def __init__(self) -> None:
        self._count = self._seconds = nan
        self._back_from = inf
        """After a fall: a total above this is the old one again, and one below it a restart."""

    def update(self, count: float, seconds: float) -> float | None:
        """The rise a second, if this reading and the last give one."""
        before, interval = self._count, seconds - self._seconds
        if 0 <= interval < SHORTEST_INTERVAL and count >= before:
            return None
        self._count, self._seconds = count, seconds
        if before != before:
            # A first reading of 0 may be such a fall, from a total that we never saw.
            self._back_from = 0.0 if count == 0 else inf
            return None
        if count < before:
            self._back_from = (before + count) / 2
            return None
        is_back = count > self._back_from
        if count > before:
            self._back_from = inf
        return None if is_back or interval <= 0 else (count - before) / interval
