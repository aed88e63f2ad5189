"""How long a device is silent when all is well, learned from its payloads."""

from math import inf

GAPS_TO_KNOW = 100
MARGIN = 10
WIDEST_MARGIN = 4 * 86400.0
"""Seconds. It stretches a night to a long weekend, and keeps a weekend from becoming a month."""
MEMORY = 35 * 86400.0
"""A gap is remembered for one to two such spans. Each missed outage widens the limit for the
next, so with no forgetting a dead device would be reported later and later."""


class ReportGaps:
    __slots__ = ("_outage", "_recent_gap", "_span", "_usable_at", "gaps", "longest_gap")

    def __init__(self) -> None:
        self.gaps, self.longest_gap = 0, 0.0
        self._usable_at = inf
        self._recent_gap = self._span = self._outage = 0.0

    @property
    def is_known(self) -> bool:
        return self.gaps >= GAPS_TO_KNOW

    @property
    def limit(self) -> float:
        return min(MARGIN * self.longest_gap, self.longest_gap + WIDEST_MARGIN)

    def time_gap(self, at: float) -> None:
        """Called for each payload that has a usable value."""
        gap, self._usable_at = at - self._usable_at, at
        if gap > self._recent_gap:
            self._learn(gap)
        if gap >= 0.001:  # a burst shows no rhythm
            self._span += gap
            if self.gaps < GAPS_TO_KNOW:
                self.gaps += 1
            elif self._span > MEMORY:
                self.longest_gap = self._recent_gap
                self._recent_gap = self._span = self._outage = 0.0

    def skip_gap(self) -> None:
        """The present gap is a fault, and must not be learned as the rhythm."""
        self._usable_at = inf

    def note_outage(self, seconds: float) -> None:
        """A length of silence that has been reached twice is a habit, such as a night."""
        if 0 < seconds < inf:
            habit = min(seconds, self._outage)
            self._learn(max(2 * habit / MARGIN, 2 * habit - WIDEST_MARGIN))
            self._outage = max(seconds, self._outage)

    def _learn(self, gap: float) -> None:
        self._recent_gap = max(self._recent_gap, gap)
        self.longest_gap = max(self.longest_gap, gap)
