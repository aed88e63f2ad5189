"""A stream's channels held against their limits, as one alarm with the cause `limit`."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, get_args

from agent.alarms.alarm import NO_LONGER_WATCHED, Alarm
from agent.alarms.lifecycle import LifeCycle
from agent.config.limits import Limits, Side
from agent.config.model import Stream
from agent.detect.event import Event

_LONGEST_GRACE_MS = 60_000
"""A delay that ran out while the agent was stopped waits this long for a newer reading."""
_CHATTER_COUNT, _CHATTER_MS = 5, 3_600_000
"""So many alarms of one stream in an hour are most of what a whole plant should have."""


@dataclass(slots=True)
class Excursion:
    """A channel's time beyond one limit: first the delay, then the alarm."""

    side: Side
    value: float
    """The latest reading."""
    since_ms: int
    due_ms: int | None
    """When the delay ends; None once the alarm is raised."""
    frame: int = 0
    """The frame that began it."""


class LimitAlarm:
    """The methods apply what they decide to the life cycle, and return the alarms to publish."""

    __slots__ = ("_columns", "_raised_ms", "channels", "excursions", "frames", "revision")

    def __init__(self, config: Stream) -> None:
        self.channels = {c.name: c.limits for c in config.channels if c.limits}
        """Those that have limits."""
        self._columns = [config.names.index(name) for name in self.channels]
        self.excursions: dict[str, Excursion] = {}
        self._raised_ms: tuple[int, ...] = ()
        self.frames = 0
        self.revision = 0
        """Rises when an excursion begins or ends."""

    @property
    def due_ms(self) -> float:
        """When `tick` next has something to do."""
        dues = (excursion.due_ms for excursion in self.excursions.values())
        return min((due for due in dues if due is not None), default=inf)

    @property
    def chatters(self) -> bool:
        """Whether its latest alarms came in quick succession."""
        times = self._raised_ms
        return len(times) == _CHATTER_COUNT and times[-1] - times[0] < _CHATTER_MS

    def is_beyond(self, row: Sequence[float]) -> bool:
        pairs = zip(self.channels.values(), self._columns, strict=True)
        return any(limits.side_passed(row[column]) for limits, column in pairs)

    def is_delaying(self, names: Container[str]) -> bool:
        return any(e.due_ms is not None and name in names for name, e in self.excursions.items())

    def judge(self, life: LifeCycle, time_ms: int, row: Sequence[float]) -> list[Alarm]:
        """Take one frame. A missing value changes nothing, so the last reading stands."""
        self.frames += 1
        alarms = self.tick(life, time_ms - 1) if self.excursions else []
        revision = self.revision
        self._read_row(row, time_ms)
        if revision != self.revision or (self.excursions and self.due_ms <= time_ms):
            alarms += self._report(life, time_ms)
        return alarms

    def tick(self, life: LifeCycle, now_ms: int) -> list[Alarm]:
        """Delays run on the clock: a device may report once, and then sleep."""
        alarms = []
        while (due_ms := self.due_ms) <= now_ms:
            alarms += self._report(life, int(due_ms))
        return alarms

    def clock_stepped(self, step_ms: int) -> None:
        for excursion in self.excursions.values():
            if excursion.due_ms is not None:
                excursion.since_ms += step_ms
                excursion.due_ms += step_ms

    def snapshot(self) -> dict[str, Any]:
        return {
            name: [e.side, e.value, e.since_ms, e.due_ms is None]
            for name, e in self.excursions.items()
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Keep the excursions that today's limits still make one. `resume` must follow."""
        found = {}
        for name, (side, value, since_ms, is_raised) in snapshot.items():
            if side not in get_args(Side) or type(since_ms) is not int or abs(since_ms) >= 2**62:
                raise ValueError("an excursion is malformed")
            if limits := self.channels.get(name):
                due_ms = None if is_raised else since_ms + _delay_ms(limits)
                excursion = Excursion(side, float(value), since_ms, due_ms)
                if _goes_on(excursion, limits):
                    found[name] = excursion
        self.excursions = found

    def resume(self, life: LifeCycle, now_ms: int, latest: Sequence[float]) -> list[Alarm]:
        """After a restart or a reload, which may have changed the limits or the clock."""
        self._read_row(latest, now_ms)
        for name, excursion in self.excursions.items():
            if excursion.due_ms is not None:
                delay_ms = _delay_ms(self.channels[name])
                # With no real-time clock, a reboot may have put the beginning in the future.
                excursion.since_ms = min(excursion.since_ms, now_ms)
                excursion.due_ms = excursion.since_ms + delay_ms
                if excursion.due_ms < now_ms:
                    excursion.due_ms = now_ms + min(delay_ms, _LONGEST_GRACE_MS)
        if not any(excursion.due_ms is None for excursion in self.excursions.values()):
            why = "its limit was changed" if self.channels else NO_LONGER_WATCHED
            return life.withdraw("limit", now_ms, why)
        return self._report(life, now_ms, "its limit was changed")

    def _read_row(self, row: Sequence[float], time_ms: int) -> None:
        for (name, limits), column in zip(self.channels.items(), self._columns, strict=True):
            if (value := row[column]) == value:
                self._read(name, limits, value, time_ms)

    def _read(self, name: str, limits: Limits, value: float, time_ms: int) -> None:
        if excursion := self.excursions.get(name):
            excursion.value = value
            if _goes_on(excursion, limits):
                if excursion.due_ms is not None:
                    # This ends the grace after a restart, and follows a recording that steps back.
                    excursion.since_ms = min(excursion.since_ms, time_ms)
                    excursion.due_ms = max(time_ms, excursion.since_ms + _delay_ms(limits))
                return
            del self.excursions[name]
            self.revision += 1
        if side := limits.side_passed(value):
            due_ms = time_ms + _delay_ms(limits)
            self.excursions[name] = Excursion(side, value, time_ms, due_ms, self.frames - 1)
            self.revision += 1

    def _report(self, life: LifeCycle, now_ms: int, reason: str = "") -> list[Alarm]:
        """End the delays that are due, and tell the life cycle if that or a reading is news."""
        raised = {name: e for name, e in self.excursions.items() if e.due_ms is None}
        new = {
            name: e
            for name, e in self.excursions.items()
            if e.due_ms is not None and e.due_ms <= now_ms
        }
        for excursion in new.values():
            excursion.due_ms = None
        raised = new | raised
        standing, frame = life.standing.get("limit"), max(0, self.frames - 1)
        if not raised:
            if standing is None:
                return []
            event = Event("cleared", "limit", frame, standing.event.onset, standing.event.channels)
            return life.apply(Alarm(event, now_ms, standing.onset_ms))
        first = min(raised.values(), key=lambda excursion: excursion.since_ms)
        event = Event(
            "raised",
            "limit",
            frame,
            standing.event.onset if standing else first.frame,
            channels=tuple(raised),
            directions=tuple(e.side for e in raised.values()),
            usual=tuple(self.channels[name].bound(e.side) for name, e in raised.items()),
            present=tuple(e.value for e in raised.values()),
        )
        if standing and not new:
            if _passed(standing.event) == _passed(event):
                return []
            back = [name for name in standing.event.channels if name not in raised]
            reason = reason or f"{', '.join(back)} back within limits"
        if standing is None:
            self._raised_ms = (*self._raised_ms, now_ms)[-_CHATTER_COUNT:]
        onset_ms = standing.onset_ms if standing else first.since_ms
        return life.apply(Alarm(event, now_ms, onset_ms, reason), is_worse=bool(new))


def _goes_on(excursion: Excursion, limits: Limits) -> bool:
    """The deadband is for an alarm that stands. A delay ends with any reading inside the limit."""
    if excursion.due_ms is None:
        return limits.holds(excursion.side, excursion.value)
    return limits.side_passed(excursion.value) == excursion.side


def _delay_ms(limits: Limits) -> int:
    return round(1000 * limits.delay.seconds) if limits.delay else 0


def _passed(event: Event) -> set[tuple[str, str]]:
    """Each channel with its limit, as text because a contact's NaN is unequal to itself."""
    return set(zip(event.channels, map(repr, event.usual), strict=False))
