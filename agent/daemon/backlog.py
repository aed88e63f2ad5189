"""Frames that wait while many streams have slow work at once, as at the end of an hour.

Each stream still gets all its frames in order, so no event changes. Only the turns do: a stream
that looks like trouble goes first, and one that is learning goes last.
"""

import time
from collections.abc import Callable, Mapping

import numpy as np

from agent.alarms.stream_point import StreamPoint
from agent.alarms.watch import Watch
from agent.store.recorder import Recorder
from agent.streams.messages import Frames

MOST_VALUES = 500_000
"""4 MB: two minutes of 1,000 streams at 1 Hz. Beyond it the sources' queues fill instead."""
_LARGEST_JOINED = 256  # frames; joining copies, so it must stop somewhere
_SUSPECT_FRAMES = 32  # the latest ones, which may show the fault already
_MARGIN = 0.5  # of the earlier frames' range; healthy noise next to never passes it


class Backlog:
    def __init__(
        self, watches: Mapping[str, StreamPoint], recorder: Recorder, feed: Callable[[Frames], None]
    ) -> None:
        self.values = 0
        """How many are waiting."""
        self._watches = watches
        self._recorder = recorder
        self._feed = feed
        self._watching: dict[str, list[Frames]] = {}
        self._learning: dict[str, list[Frames]] = {}

    def add(self, frames: Frames) -> bool:
        """Returns False, and leaves them to the caller, if they must not wait."""
        name = frames.stream
        watch = self._watches.get(name)
        if not isinstance(watch, Watch) or self._is_urgent(watch, frames):
            return False
        blocks = (self._learning if watch.learning else self._watching).setdefault(name, [])
        if blocks and _can_join(last := blocks[-1], frames):
            rows = np.concatenate((last.rows, frames.rows))
            blocks[-1] = Frames(name, frames.config, last.times_ms + frames.times_ms, rows)
        else:
            blocks.append(frames)
        self.values += frames.rows.size
        return True

    @property
    def is_full(self) -> bool:
        return self.values > MOST_VALUES

    def frames_of(self, name: str) -> int:
        blocks = self._watching.get(name) or self._learning.get(name, [])
        return sum(len(block.rows) for block in blocks)

    def catch_up(self, name: str) -> None:
        """Call it before anything else happens to the stream."""
        if self.values:
            for block in self._watching.pop(name, None) or self._learning.pop(name, []):
                self.values -= block.rows.size
                self._feed(block)

    def work_until(self, deadline: float) -> None:
        """The stream that has waited longest gets its turn even if that monotonic time is past."""
        while self.values:
            self.catch_up(next(iter(self._watching or self._learning)))
            if time.monotonic() > deadline and not self.is_full:
                return

    def _is_urgent(self, watch: Watch, frames: Frames) -> bool:
        limits = watch.limits
        if limits.excursions or watch.life.standing:
            return True
        if limits.channels and any(map(limits.is_beyond, frames.rows.tolist())):
            return True
        if watch.learning or (recorded := self._recorder.latest(frames.stream)) is None:
            return False
        earlier = recorded[: max(len(recorded) - _SUSPECT_FRAMES, len(recorded) // 2, 1), 1:]
        lowest, highest = np.fmin.reduce(earlier), np.fmax.reduce(earlier)
        with np.errstate(over="ignore", invalid="ignore"):
            margin = _MARGIN * (highest - lowest)
            return bool(((frames.rows < lowest - margin) | (frames.rows > highest + margin)).any())


def _can_join(first: Frames, second: Frames) -> bool:
    return first.held is None and second.held is None and len(first.rows) < _LARGEST_JOINED
