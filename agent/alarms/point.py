"""Anything that can be in alarm and take commands: a source's link, or a stream."""

from typing import Any

from agent.alarms.alarm import NO_LONGER_WATCHED, Alarm
from agent.alarms.commands import Accept, Command
from agent.alarms.describe import describe
from agent.alarms.lifecycle import LifeCycle, Refused
from agent.alarms.wire import Message, alarm_map, encode
from agent.detect.event import Cause, Event

RECORD_VERSION = 1
TEST_LASTS_MS = 2000
"""Long enough for the retained state to show it too, which is what Home Assistant acts on."""
DAMAGE = (LookupError, TypeError, ValueError, AttributeError, OverflowError)
"""What restoring a malformed snapshot can raise."""


class Point:
    """The methods return the alarms to publish; `record()` must go to disk along with them."""

    __slots__ = ("life", "name", "severity")

    def __init__(self, name: str, severity: str) -> None:
        self.name = name
        self.severity = severity
        self.life = LifeCycle()

    def condition(
        self,
        cause: Cause,
        active: bool,
        now_ms: int,
        since_ms: int,
        channels: tuple[str, ...] = (),
        reason: str = "",
    ) -> list[Alarm]:
        """Silence, unusable values or a lost link. Saying the same twice changes nothing."""
        standing = self.life.standing.get(cause)
        if not active:
            return self.life.apply(standing.restated("cleared", now_ms)) if standing else []
        if standing and standing.event.channels == channels:
            return []
        onset_ms = standing.onset_ms if standing else since_ms
        event = Event("raised", cause, 0, 0, channels)
        is_worse = standing is None or not set(channels) <= set(standing.event.channels)
        return self.life.apply(Alarm(event, now_ms, onset_ms, reason), is_worse=is_worse)

    def obey(self, command: Command, now_ms: int) -> list[Alarm]:
        match command.verb:
            case "ack":
                self.life.acknowledge()
            case "shelve":
                self.life.shelve(now_ms, command.length_ms)
            case "unshelve":
                return self.life.unshelve(now_ms)
            case "accept":
                return self.accept(now_ms, "by command", command.accept)
            case "test":
                return self._test(now_ms)
        return []

    def tick(self, now_ms: int) -> list[Alarm]:
        """What the clock alone brings about: the end of a test, and of shelving."""
        test = self.life.standing.get("test")
        is_over = test is not None and abs(now_ms - test.time_ms) >= TEST_LASTS_MS
        return (self.condition("test", False, now_ms, 0) if is_over else []) + self.life.tick(
            now_ms
        )

    def accept(self, now_ms: int, reason: str, how: Accept = "afresh") -> list[Alarm]:
        raise Refused("a source learns nothing: accept is for streams")

    def retire(self, now_ms: int) -> list[Alarm]:
        """End all alarms, since nothing will be there to clear them."""
        causes = list(self.life.standing)
        return [a for cause in causes for a in self.life.withdraw(cause, now_ms, NO_LONGER_WATCHED)]

    def clock_stepped(self, step_ms: int) -> None:
        if self.life.until_ms is not None:
            self.life.until_ms += step_ms

    def state_map(self, now_ms: int) -> Message:
        return self.life.state_map(self.severity, now_ms)

    def record(self) -> dict[str, Any]:
        """What the plant has been told and what the operator has decided."""
        return {"v": RECORD_VERSION, "severity": self.severity, "life": self.life.snapshot()}

    @staticmethod
    def from_record(name: str, record: dict[str, Any]) -> "Point":
        if record["v"] != RECORD_VERSION:
            raise ValueError(f"its format is version {record['v']}")
        point = Point(name, record["severity"])
        point.life = LifeCycle.restore(record["life"])
        # What cannot be published must fail here, where damage is expected, and not in the loop.
        encode(point.state_map(0))
        for alarm in point.life.standing.values():
            describe(alarm_map(alarm, point.severity))
        return point

    def _test(self, now_ms: int) -> list[Alarm]:
        if self.life.state == "shelved":
            raise Refused("it is shelved, so no alarm would be sent: end the shelving first")
        earlier = self.condition("test", False, now_ms, 0)
        alarm = Alarm(Event("raised", "test", 0, 0), now_ms, now_ms)
        return earlier + self.life.apply(alarm, is_worse=False)
