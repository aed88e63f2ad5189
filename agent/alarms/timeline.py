"""Frame numbers to times, in fixed memory."""

from array import array
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

_EXACT = 128
_LANDMARKS = 48


class Timeline:
    """Exact for the latest frames; older ones lie between landmarks that thin out with age."""

    __slots__ = ("_first", "_frames", "_recent", "_times")

    def __init__(self, first_frame: int = 0) -> None:
        self._first = first_frame
        self._recent = array("q")
        self._frames = array("q")
        self._times = array("q")

    def extend(self, times_ms: Sequence[int]) -> None:
        """Add the next frames. All of them stay exact until the next call."""
        if len(self._recent) >= _EXACT + _EXACT // 2:
            self._forget(len(self._recent) - _EXACT)
        self._recent.extend(times_ms)

    def time_of(self, frame: int) -> int:
        if frame >= self._first or not self._frames:
            return self._recent[max(0, min(frame - self._first, len(self._recent) - 1))]
        frames, times = [*self._frames, self._first], [*self._times, self._recent[0]]
        at = max(1, bisect_right(frames, frame))
        share = max(0, frame - frames[at - 1]) / (frames[at] - frames[at - 1])
        return times[at - 1] + round(share * (times[at] - times[at - 1]))

    def shift(self, step_ms: int) -> None:
        self._recent = array("q", (time_ms + step_ms for time_ms in self._recent))
        self._times = array("q", (time_ms + step_ms for time_ms in self._times))

    def snapshot(self) -> dict[str, Any]:
        parts = {"recent": self._recent, "frames": self._frames, "times": self._times}
        return {"first": self._first} | {key: part.tolist() for key, part in parts.items()}

    @classmethod
    def restore(cls, snapshot: dict[str, Any]) -> "Timeline":
        timeline = cls(int(snapshot["first"]))
        timeline._recent.extend(snapshot["recent"])
        timeline._frames.extend(snapshot["frames"])
        timeline._times.extend(snapshot["times"])
        return timeline

    def _forget(self, count: int) -> None:
        for index in range(0, count, max(_EXACT, count // 8)):
            self._frames.append(self._first + index)
            self._times.append(self._recent[index])
        self._recent = self._recent[count:]
        self._first += count
        if len(self._frames) > _LANDMARKS:
            self._thin()

    def _thin(self) -> None:
        """Drop the third of the landmarks whose neighbours are closest for their age."""
        frames = self._frames
        crowded = sorted(
            range(1, len(frames) - 1, 2),
            key=lambda at: (frames[at + 1] - frames[at - 1]) / (self._first - frames[at]),
        )
        for at in sorted(crowded[: _LANDMARKS // 3], reverse=True):
            del frames[at], self._times[at]
