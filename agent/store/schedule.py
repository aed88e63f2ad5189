"""When a checkpoint is worth the wear on an SD card."""

from agent.store.rate_limit import RateLimit

FIRST_GAP = 15.0
LONGEST_GAP = 2 * 3600.0
_USUAL_BYTES = 40_000
_HURRY_EVERY = 3600.0
_HURRIES_AT_ONCE = 4


class Schedule:
    """Gaps double while learning, so a crash costs at most half of it. Times are monotonic.

    A checkpoint larger than usual has longer gaps, which keeps the bytes a day the same.
    """

    __slots__ = ("_began", "_hurried", "_hurries", "_weight", "due")

    def __init__(self, now: float, *, learning: bool) -> None:
        self.due = now + (FIRST_GAP if learning else LONGEST_GAP)
        self._began = now
        self._hurries = RateLimit(_HURRIES_AT_ONCE, _HURRY_EVERY)
        self._hurried = False
        self._weight = 1.0

    def relearning(self, now: float) -> None:
        self._began = now
        self.due = min(self.due, now + FIRST_GAP)

    def hurry(self, now: float) -> None:
        """Something has happened. Only so many such checkpoints are granted, in case of chatter."""
        self.due = min(self.due, self._hurries.next_at(now))
        self._hurried = True

    def retry(self, now: float) -> None:
        self.due = min(self.due, now + FIRST_GAP)

    def saved(self, now: float, size: int, *, learning: bool) -> None:
        self._weight = max(1.0, size / _USUAL_BYTES)
        if self._hurried:
            self._hurries.period = _HURRY_EVERY * self._weight
            self._hurries.spend(now)
            self._hurried = False
        so_far = max(now - self._began, FIRST_GAP * self._weight**2)
        gap = min(so_far, LONGEST_GAP) if learning else LONGEST_GAP
        self.due = now + gap * self._weight
