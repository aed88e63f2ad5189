"""A stream without a detector: its limits, and what has been heard from it."""

from collections.abc import Sequence
from dataclasses import asdict
from math import isnan, nan
from typing import Any

from agent.alarms.alarm import Alarm
from agent.alarms.commands import Accept
from agent.alarms.lifecycle import Refused
from agent.alarms.limits import LimitAlarm
from agent.alarms.point import Point
from agent.alarms.wire import Message
from agent.config.limits import Limits
from agent.config.model import Stream
from agent.detect.arrays import Floats, Mask
from agent.detect.normal import Normal


class StreamPoint(Point):
    """All that a stream needs if it learns nothing. `Watch` adds the detector."""

    __slots__ = ("config", "latest", "limits", "meaning", "unheard")

    def __init__(self, name: str, config: Stream) -> None:
        super().__init__(name, config.severity)
        self.config = config
        self.meaning = config.meaning()
        self.limits = LimitAlarm(config)
        self.latest = [nan] * len(config.channels)
        """Each channel's last usable value since the start."""
        self.unheard = config.names
        """The channels that have never had a usable value, in this run or before."""

    @property
    def learning(self) -> bool:
        return False

    @property
    def progress(self) -> float:
        """Of learning, from 0 to 1."""
        return 1.0

    @property
    def level(self) -> float:
        return 0.0

    @property
    def warnings(self) -> list[str]:
        advice = "its limit alarm comes and goes: set a delay or a deadband, or a larger one"
        return [advice] if self.limits.chatters else []

    @property
    def units(self) -> dict[str, str]:
        return {channel.name: channel.unit for channel in self.config.channels if channel.unit}

    @property
    def unheard_topics(self) -> list[str]:
        """Those on which no reading has ever come; the source's name where it has no topics."""
        config, unheard = self.config, self.unheard
        if not unheard:
            return []
        heard = {c.topic or config.topic for c in config.channels if c.name not in unheard}
        return [topic or config.source for topic in config.topics if topic not in heard]

    def normal(self) -> dict[str, Normal]:
        """Of every channel; NaN where nothing is learned."""
        return dict.fromkeys(self.config.names, Normal())

    def unwatched(self) -> dict[str, str]:
        """The channels whose value can raise no alarm, each with the reason."""
        config, normal, silent = self.config, self.normal(), self.unheard_topics
        found = {}
        for channel in config.channels:
            name = channel.name
            if name in self.unheard:
                # The devices of a wildcard share one list of channels, and few have them all.
                topic = channel.topic or config.topic or config.source
                if not config.wildcard and topic not in silent:
                    found[name] = "no usable value has ever come"
            elif channel.limits or name in (*config.context, config.mode):
                continue
            elif not channel.detect:
                found[name] = "detect = false, and it has no limits"
            elif not self.learning and isnan(normal[name].smallest_change):
                found[name] = "nothing was learned about it"
        return found

    def feed(self, times_ms: Sequence[int], rows: Floats, held: Mask | None = None) -> list[Alarm]:
        """The alarms to publish. They are the same however the frames are grouped."""
        self._hear(rows)
        frames = zip(times_ms, rows.tolist(), strict=True)
        return [a for time_ms, row in frames for a in self.limits.judge(self.life, time_ms, row)]

    def accept(self, now_ms: int, reason: str, how: Accept = "afresh") -> list[Alarm]:
        raise Refused("it has only limits and learns nothing, so there is nothing to accept")

    def clock_stepped(self, step_ms: int) -> None:
        super().clock_stepped(step_ms)
        self.limits.clock_stepped(step_ms)

    def state_map(self, now_ms: int) -> Message:
        return super().state_map(now_ms) | {
            "learned": round(self.progress, 2),
            # After a crash the detector may be behind the alarm, and it knows nothing of limits.
            "level": 1.0 if self.life.is_in_alarm else round(self.level, 2),
            "warnings": self.warnings,
            "channels": list(self.config.names),
            "units": self.units,
            "limits": {name: _limits_map(limits) for name, limits in self.limits.channels.items()},
            "unwatched": list(self.unwatched()),
            "unheard": self.unheard_topics,
        }

    def record(self) -> dict[str, Any]:
        return super().record() | {
            "meaning": self.meaning,
            "excursions": self.limits.snapshot(),
            "unheard": list(self.unheard),
        }

    def restore_record(self, record: dict[str, Any]) -> None:
        """The first step of a restart. It raises one of DAMAGE on bad input."""
        self.life = Point.from_record(self.name, record).life
        self.limits.restore(record.get("excursions", {}))
        if record.get("meaning") == self.meaning:
            # Release 0.1.0 did not keep them, but a stream that has learned has been heard.
            unheard = record.get("unheard", self.unheard if self.life.learning else ())
            self.unheard = tuple(name for name in self.config.names if name in unheard)

    def continue_from(self, old: "StreamPoint") -> None:
        """For a reload: the last values, which no record holds."""
        if old.config.origin() == self.config.origin():
            self.latest, self.unheard = old.latest, old.unheard

    def reconcile(self, now_ms: int) -> list[Alarm]:
        """The last step of a restart: bring the life cycle into line with the rest."""
        self.life.set_learning(self.learning)
        return self.limits.resume(self.life, now_ms, self.latest)

    def _hear(self, rows: Floats) -> None:
        if not len(rows):
            return
        last = rows[-1].tolist()
        if (total := sum(last)) != total:
            for column, value in enumerate(last):
                if value != value:
                    known = [v for v in rows[:, column].tolist() if v == v]
                    last[column] = known[-1] if known else self.latest[column]
        self.latest = last
        if self.unheard:
            values = dict(zip(self.config.names, last, strict=True))
            self.unheard = tuple(name for name in self.unheard if values[name] != values[name])


def _limits_map(limits: Limits) -> Message:
    """Only what the config sets, with the delay in seconds."""
    given = asdict(limits) | {
        "delay": limits.delay and limits.delay.seconds,
        "deadband": limits.deadband or None,
    }
    return {key: value for key, value in given.items() if value is not None}
