"""When a checkpoint is worth the wear on an SD card."""

FIRST_GAP = 15.0
LONGEST_GAP = 2 * 3600.0
_USUAL_BYTES = 40_000
_HURRY_EVERY = 3600.0
_HURRIES_AT_ONCE = 4


class Schedule:
    """Gaps double while learning, so a crash costs at most half of it. Times are monotonic.

    A checkpoint larger than usual has longer gaps, which keeps the bytes a day the same.
    """

    __slots__ = ("_began", "_earned", "_hurried", "_weight", "due")

    def __init__(self, now: float, *, learning: bool) -> None:
        self.due = now + (FIRST_GAP if learning else LONGEST_GAP)
        self._began = self._earned = now
        self._hurried = False
        self._weight = 1.0

    def relearning(self, now: float) -> None:
        self._began = now
        self.due = min(self.due, now + FIRST_GAP)

    def hurry(self, now: float) -> None:
        """Something has happened. Only so many such checkpoints are granted, in case of chatter."""
        granted = self._earned - (_HURRIES_AT_ONCE - 1) * _HURRY_EVERY * self._weight
        self.due = min(self.due, max(now, granted))
        self._hurried = True

    def retry(self, now: float) -> None:
        self.due = min(self.due, now + FIRST_GAP)

    def saved(self, now: float, size: int, *, learning: bool) -> None:
        self._weight = max(1.0, size / _USUAL_BYTES)
        if self._hurried:
            self._earned = max(self._earned, now) + _HURRY_EVERY * self._weight
            self._hurried = False
        so_far = max(now - self._began, FIRST_GAP * self._weight**2)
        gap = min(so_far, LONGEST_GAP) if learning else LONGEST_GAP
        self.due = now + gap * self._weight
