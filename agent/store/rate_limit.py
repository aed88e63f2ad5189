"""A limit on how often something may touch the disk."""


class RateLimit:
    """So many at once, then one in each period. Times are monotonic seconds."""

    __slots__ = ("_at_once", "_paid_until", "period")

    def __init__(self, at_once: int, period: float) -> None:
        self.period = period
        self._at_once = at_once
        self._paid_until = float("-inf")

    def next_at(self, now: float) -> float:
        return max(now, self._paid_until - (self._at_once - 1) * self.period)

    def spend(self, now: float) -> None:
        self._paid_until = max(self._paid_until, now) + self.period

    def take(self, now: float) -> bool:
        """Spend one if there is one."""
        if self.next_at(now) > now:
            return False
        self.spend(now)
        return True
