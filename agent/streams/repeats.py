"""Skipping payloads whose own timestamp shows that they were sent before."""

PROOF_PAYLOADS = 3
PROOF_SECONDS = 10.0


class RepeatFilter:
    """Admits only later times, until it is clear that the device's clock was set back.

    A replay comes in a burst. A clock that went back (summer time ended, or a reboot lost the
    date) goes on at the pace of our own, and must not blind the stream until it catches up.
    """

    __slots__ = ("_count", "_first", "_older", "_previous_ms", "latest_ms", "may_be_new")

    def __init__(self) -> None:
        self.latest_ms: int | None = None
        self.may_be_new = False
        """Whether the payload just refused is among the first after a clock that went back."""
        self._count = self._previous_ms = self._older = 0
        self._first = (0, 0.0)

    def admits(self, time_ms: int, at: float) -> bool:
        latest, self.may_be_new = self.latest_ms, False
        if latest is None or time_ms > latest or (time_ms < latest and self._set_back(time_ms, at)):
            self.latest_ms, self._count, self._older = time_ms, 0, 0
            return True
        return False

    def _set_back(self, time_ms: int, at: float) -> bool:
        if self._count and time_ms == self._previous_ms:
            return False
        self._older += 1
        self.may_be_new = self._older < PROOF_PAYLOADS
        rising = self._count and time_ms > self._previous_ms
        self._previous_ms = time_ms
        if rising:
            self._count += 1
            ours, theirs = at - self._first[1], (time_ms - self._first[0]) / 1000
            if self._count < PROOF_PAYLOADS or ours < PROOF_SECONDS:
                return False
            if ours / 2 <= theirs <= ours * 2:
                return True
        self._count, self._first = 1, (time_ms, at)
        return False
