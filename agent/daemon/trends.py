"""Each stream's lowest, mean and highest values over a period, for `trend/<stream>`."""

import heapq
import zlib
from collections.abc import Iterator, Mapping

import numpy as np

from agent.alarms.stream_point import StreamPoint
from agent.alarms.wire import Message
from agent.config.model import Stream
from agent.daemon.curve_fields import channel_fields, digits_for, rounded
from agent.detect.arrays import Floats
from agent.streams.messages import Frames

_WAITING_BYTES = 1024
"""Frames are summed up this many bytes at a time, since numpy costs more a call than a value."""


class _Summary:
    """One stream's present period, which began at the monotonic time `since`."""

    __slots__ = ("_totals", "config", "since", "waiting")

    def __init__(self, config: Stream, since: float) -> None:
        self.config = config
        self.since = since
        self.waiting = bytearray()
        self._totals: Floats | None = None
        """A column for each channel; the rows are lowest, highest, last, sum and count."""

    def sum_up(self) -> None:
        rows = np.frombuffer(self.waiting).reshape(-1, len(self.config.channels))
        self.waiting = bytearray()
        known = ~np.isnan(rows)
        last = rows[len(rows) - 1 - known[::-1].argmax(axis=0), np.arange(rows.shape[1])]
        with np.errstate(over="ignore", invalid="ignore"):
            total = rows.sum(axis=0, where=known)
            new = np.array([np.fmin.reduce(rows), np.fmax.reduce(rows), last, total, known.sum(0)])
            if (old := self._totals) is not None:
                new[0], new[1] = np.fmin(new[0], old[0]), np.fmax(new[1], old[1])
                new[2] = np.where(np.isnan(last), old[2], last)
                new[3:] += old[3:]
        self._totals = new

    def fields(self) -> Message | None:
        """None if there was no frame."""
        if self.waiting:
            self.sum_up()
        if self._totals is None:
            return None
        lowest, highest, last, totals, counts = self._totals.tolist()
        means = list(map(_mean, totals, counts, lowest, highest))
        return {"lo": rounded(lowest), "mean": means, "hi": rounded(highest), "last": rounded(last)}


class Trends:
    """Each stream's periods end at a moment set by its name, so that the work is spread out."""

    def __init__(self, period: float, now: float) -> None:
        self.period = period
        self._started = now
        self._summaries: dict[str, _Summary] = {}
        self._ends: list[tuple[float, str]] = []
        """A heap, with the end of each summary's period."""

    def add(self, frames: Frames, now: float) -> None:
        summary = self._summaries.get(frames.stream)
        if summary is None or summary.config is not frames.config:
            summary = self._summary_for(frames, now)
        summary.waiting += frames.rows.tobytes()
        if len(summary.waiting) >= _WAITING_BYTES:
            summary.sum_up()

    def is_due(self, now: float) -> bool:
        return bool(self._ends) and self._ends[0][0] <= now

    def take(
        self, most: int, watches: Mapping[str, StreamPoint], now: float, wall_ms: int
    ) -> Iterator[tuple[str, Message]]:
        """End up to `most` periods that are due. One that ends late is just that much longer."""
        for _ in range(most):
            if not self.is_due(now):
                return
            _, name = heapq.heappop(self._ends)
            summary, watch = self._summaries.pop(name), watches.get(name)
            if watch is None:
                continue
            self._begin(name, _Summary(watch.config, now), now)
            if _reads_alike(summary.config, watch.config) and (fields := summary.fields()):
                times = {"t": wall_ms, "span": max(1, round(1000 * (now - summary.since)))}
                yield name, channel_fields(watch, watch.config.names) | times | fields

    def _summary_for(self, frames: Frames, now: float) -> _Summary:
        """For a stream's first block, and for its first after a reload."""
        name, old = frames.stream, self._summaries.get(frames.stream)
        if old is None:
            since = max(self._started, self._next_end(name, now) - self.period)
            self._begin(name, _Summary(frames.config, since), now)
        elif _reads_alike(old.config, frames.config):
            old.config = frames.config
        else:
            self._summaries[name] = _Summary(frames.config, now)
        return self._summaries[name]

    def _begin(self, name: str, summary: _Summary, now: float) -> None:
        self._summaries[name] = summary
        heapq.heappush(self._ends, (self._next_end(name, now), name))

    def _next_end(self, name: str, now: float) -> float:
        offset = self.period * zlib.crc32(name.encode(errors="replace")) / 2**32
        return now + self.period - (now - offset) % self.period


def _reads_alike(old: Stream, new: Stream) -> bool:
    return old is new or old.origin() == new.origin()


def _mean(total: float, count: float, lowest: float, highest: float) -> float | None:
    if lowest == highest or not count:
        return rounded([lowest])[0]
    return rounded([total / count], digits_for(lowest, highest))[0]
