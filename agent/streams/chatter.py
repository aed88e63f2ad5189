"""Keeping a fault that comes and goes as one alarm."""

from math import inf

FORGIVEN = 3
FORGOTTEN_AFTER = 3600.0
_MOST_DOUBLINGS = 8


class Chatter:
    """Once an alarm has come back a few times, each return doubles the proof that clears it."""

    __slots__ = ("_cleared_at", "_count")

    def __init__(self) -> None:
        self._count, self._cleared_at = 0, -inf

    @property
    def factor(self) -> int:
        return 1 << min(max(0, self._count - FORGIVEN), _MOST_DOUBLINGS)

    def raised(self, now: float) -> None:
        self._count = 1 + (self._count if now - self._cleared_at < FORGOTTEN_AFTER else 0)

    def cleared(self, now: float) -> None:
        self._cleared_at = now
