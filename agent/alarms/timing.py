"""Durations and frame rates, measured on the frames' own times, which may jump."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field

_LONGEST_GAP_SHARE = 0.25
_GAPS_LEFT_OUT = 5


@dataclass(slots=True)
class Stopwatch:
    """No one gap counts for more than a quarter of the period, and a step back counts nothing."""

    elapsed_ms: float = 0.0
    last_ms: int | None = None

    def run(self, times_ms: Sequence[int], period_ms: float) -> int:
        """Take frames up to the one that ends the period; return how many that was."""
        longest = period_ms * _LONGEST_GAP_SHARE
        taken = 0
        for time_ms in times_ms:
            taken += 1
            if self.last_ms is not None and time_ms > self.last_ms:
                self.elapsed_ms += min(time_ms - self.last_ms, longest)
            self.last_ms = time_ms
            if self.elapsed_ms >= period_ms:
                break
        return taken

    def room(self, times_ms: Sequence[int], period_ms: float) -> int:
        """What `run` would return."""
        return Stopwatch(self.elapsed_ms, self.last_ms).run(times_ms, period_ms)


@dataclass(slots=True)
class Pace:
    """The mean time between frames. The few longest gaps, outages most likely, are left out."""

    gaps: int = 0
    total_ms: int = 0
    longest_ms: list[int] = field(default_factory=lambda: [0] * _GAPS_LEFT_OUT)
    last_ms: int | None = None

    def add(self, times_ms: Sequence[int]) -> None:
        for time_ms in times_ms:
            if self.last_ms is not None and time_ms >= self.last_ms:
                self.gaps += 1
                self.total_ms += heapq.heappushpop(self.longest_ms, time_ms - self.last_ms)
            self.last_ms = time_ms

    def frames_in(self, seconds: float) -> float | None:
        counted = self.gaps - _GAPS_LEFT_OUT
        return 1000 * seconds * counted / max(self.total_ms, 1) if counted > 0 else None
