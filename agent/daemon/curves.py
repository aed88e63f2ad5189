"""What the plant draws its charts from: trends, and the frames around each alarm."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from agent.alarms.alarm import Alarm
from agent.alarms.stream_point import StreamPoint
from agent.config.model import Config
from agent.daemon.alarm_frames import AlarmFrames
from agent.daemon.clock import Clock
from agent.detect.arrays import Floats
from agent.streams.messages import Frames
from agent.uplink.publisher import Publisher

if TYPE_CHECKING:
    from agent.daemon.trends import Trends

_TRENDS_A_PASS = 8
"""A few milliseconds of work, which is the most that the next alarm waits for."""


class Curves:
    """`add` and `begin` only keep numbers. Messages are made in `send`, once alarms are out."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._alarm_frames = AlarmFrames()
        self._trends: Trends | None = None

    @property
    def is_behind(self) -> bool:
        """Call `send` again soon."""
        trends = self._trends
        return self._alarm_frames.is_due or bool(trends and trends.is_due(self._clock.now))

    def configure(self, config: Config) -> None:
        period = config.upstream.trends
        if period is None:
            self._trends = None
        elif self._trends is None or self._trends.period != period.seconds:
            from agent.daemon.trends import Trends

            self._trends = Trends(period.seconds, self._clock.now)

    def add(self, frames: Frames) -> None:
        """Call it before the detector sees the block."""
        self._alarm_frames.add(frames)
        if self._trends is not None:
            self._trends.add(frames, self._clock.now)

    def begin(
        self, watch: StreamPoint, alarm: Alarm, earlier: Floats | None, block: Frames | None
    ) -> None:
        """An alarm was raised, by `block` if any. `earlier` is what the flight recorder holds."""
        self._alarm_frames.begin(watch, alarm, earlier, block, self._clock.now)

    def send(self, publisher: Publisher, watches: Mapping[str, StreamPoint]) -> None:
        now, wall_ms = self._clock.now, self._clock.wall_ms
        if due := self._alarm_frames.take(now):
            publisher.send_frames(*due)
        if self._trends is not None:
            for stream, trend in self._trends.take(_TRENDS_A_PASS, watches, now, wall_ms):
                publisher.send_trend(stream, trend)
