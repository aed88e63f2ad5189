"""The delays of limits: they end on the clock, and must outlive a crash."""

from collections.abc import Iterator, Mapping
from math import inf

from agent.alarms.alarm import Alarm
from agent.alarms.stream_point import StreamPoint
from agent.daemon.clock import Clock
from agent.daemon.event_log import EventLog
from agent.store.rate_limit import RateLimit

# A value that hovers at its limit starts a delay with every other frame. Recording each would wear
# out an SD card; this allows a stream about 300 writes a day.
_AT_ONCE, _THEN_EVERY = 20, 300.0


class Delays:
    def __init__(
        self, streams: Mapping[str, StreamPoint], event_log: EventLog, clock: Clock
    ) -> None:
        self._streams = streams
        self._event_log = event_log
        self._clock = clock
        self._due_ms = inf
        """No delay ends before this."""
        self._unrecorded: set[str] = set()
        self._rate_limits: dict[str, RateLimit] = {}

    @property
    def deadline(self) -> float:
        """The monotonic time at which `expire` is next worth a call."""
        return self._clock.now + (self._due_ms - self._clock.wall_ms) / 1000

    def follow(self, point: StreamPoint) -> None:
        self._due_ms = min(self._due_ms, point.limits.due_ms)

    def record(self, point: StreamPoint) -> None:
        """A delay has begun, or was called off."""
        limit = self._rate_limits.setdefault(point.name, RateLimit(_AT_ONCE, _THEN_EVERY))
        if limit.take(self._clock.now):
            self._unrecorded.discard(point.name)
            self._event_log.note(point)
        else:
            self._unrecorded.add(point.name)

    def expire(self) -> Iterator[tuple[StreamPoint, list[Alarm]]]:
        """Each stream with a delay that has ended, and its alarms to publish."""
        now_ms = self._clock.wall_ms
        if now_ms >= self._due_ms:
            for point in self._streams.values():
                if point.limits.excursions and point.limits.due_ms <= now_ms:
                    yield point, point.limits.tick(point.life, now_ms)
            self.review()

    def review(self) -> None:
        """Call it when the streams or the clock have changed."""
        busy = (point for point in self._streams.values() if point.limits.excursions)
        self._due_ms = min((point.limits.due_ms for point in busy), default=inf)

    def sweep(self) -> None:
        for name in self._rate_limits.keys() - self._streams.keys():
            del self._rate_limits[name]
            self._unrecorded.discard(name)
        for name in list(self._unrecorded):
            self.record(self._streams[name])

    def close(self) -> None:
        """Record the last readings too: the next start may judge them by other limits."""
        for name, point in self._streams.items():
            if name in self._unrecorded or point.limits.excursions:
                self._event_log.note(point)
