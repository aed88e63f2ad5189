"""The life cycle of one stream's or source's alarms, after ISA-18.2."""

from dataclasses import replace
from typing import Any, Literal, get_args

from agent.alarms.alarm import Alarm
from agent.alarms.wire import VERSION, Message, alarm_map
from agent.detect.event import Cause

State = Literal["learning", "normal", "alarm", "acknowledged", "shelved"]
Trigger = Literal["learned", "relearn", "worse", "calm", "ack", "shelve", "unshelve"]

# "worse" is a raised or updated event, and "calm" is the end of the last standing cause.
# "afresh" is alarm if a cause stands, else learning or normal as the detector is.
# A trigger that a state does not list leaves it as it is; an operator's command is refused.
TRANSITIONS: dict[State, dict[Trigger, State | Literal["afresh"]]] = {
    "learning": {"learned": "normal", "worse": "alarm", "shelve": "shelved"},
    "normal": {"relearn": "learning", "worse": "alarm", "shelve": "shelved"},
    "alarm": {"ack": "acknowledged", "calm": "afresh", "shelve": "shelved"},
    "acknowledged": {
        "ack": "acknowledged",
        "worse": "alarm",
        "calm": "afresh",
        "shelve": "shelved",
    },
    "shelved": {"shelve": "shelved", "unshelve": "afresh"},
}


class Refused(ValueError):
    """A command that cannot be obeyed, with the reason."""


class LifeCycle:
    """Takes alarms and commands; returns the alarms to publish.

    For each cause the plant sees raised, any number of updated, then cleared or accepted,
    whatever order the events come in.
    """

    __slots__ = ("_shelf_ms", "_told", "changes", "learning", "standing", "state", "until_ms")

    def __init__(self, *, learning: bool = False) -> None:
        self.state: State = "learning" if learning else "normal"
        self.learning = learning
        self.standing: dict[str, Alarm] = {}
        self.until_ms: int | None = None
        self.changes = 0
        """Counts the alarms applied, those that shelving holds back included."""
        self._shelf_ms = 0
        self._told: dict[str, int] = {}
        """The causes that the plant knows of, with the onset that it was first given."""

    @property
    def is_in_alarm(self) -> bool:
        """A `drift` notice stands and ends like an alarm, but is none."""
        return any(cause != "drift" for cause in self.standing)

    def apply(self, alarm: Alarm, *, is_worse: bool = True) -> list[Alarm]:
        """An alarm that is not worse than what stands leaves an acknowledgement in place."""
        cause = alarm.event.cause
        self.changes += 1
        if alarm.event.kind in ("raised", "updated"):
            self.standing[cause] = alarm
            if cause != "drift" and (is_worse or self.state != "acknowledged"):
                self._step("worse")
            return [] if self.state == "shelved" else [self._tell(alarm, alarm.time_ms)]
        if self.standing.pop(cause, None) and not self.is_in_alarm:
            self._step("calm")
        if cause not in self._told:
            return []
        return [replace(alarm, onset_ms=self._told.pop(cause))]

    def withdraw(self, cause: str, now_ms: int, reason: str) -> list[Alarm]:
        """End an alarm that is not known to be over: that is `accepted`, never `cleared`."""
        alarm = self.standing.get(cause)
        return self.apply(alarm.restated("accepted", now_ms, reason)) if alarm else []

    def restate(self, now_ms: int, reason: str) -> list[Alarm]:
        """Tell the plant again of all that stands."""
        if self.state == "shelved":
            return []
        return [self._tell(alarm, now_ms, reason) for alarm in self.standing.values()]

    def remind(self, cause: str, frame: int, now_ms: int, reason: str) -> list[Alarm]:
        """Tell a standing alarm again, unless someone has acknowledged or shelved it."""
        if self.state != "alarm" or (alarm := self.standing.get(cause)) is None:
            return []
        again = replace(alarm, event=replace(alarm.event, frame=frame))
        return [self._tell(again, now_ms, reason)]

    def set_learning(self, learning: bool) -> None:
        self.learning = learning
        self._step("relearn" if learning else "learned")

    def acknowledge(self) -> None:
        if self.state == "shelved":
            raise Refused("it is shelved: end the shelving before you acknowledge it")
        if not self._step("ack"):
            raise Refused(f"there is no alarm to acknowledge: the state is {self.state}")

    def shelve(self, now_ms: int, length_ms: int) -> None:
        self._step("shelve")
        self.until_ms, self._shelf_ms = now_ms + length_ms, length_ms

    def unshelve(self, now_ms: int) -> list[Alarm]:
        if not self._step("unshelve"):
            raise Refused(f"it is not shelved: the state is {self.state}")
        self.until_ms = None
        return self.restate(now_ms, "shelving ended")

    def tick(self, now_ms: int) -> list[Alarm]:
        if self.until_ms is None:
            return []
        # After a reboot with no real-time clock the expiry may seem to be years away.
        self.until_ms = min(self.until_ms, now_ms + self._shelf_ms)
        return self.unshelve(now_ms) if now_ms >= self.until_ms else []

    def state_map(self, severity: str, now_ms: int) -> Message:
        return {
            "v": VERSION,
            "t": now_ms,
            "state": self.state,
            "sev": severity,
            "alarms": [alarm_map(alarm, severity) for alarm in self.standing.values()],
            "until": self.until_ms,
        }

    def snapshot(self) -> dict[str, Any]:
        return {
            "state": self.state,
            "learning": self.learning,
            "standing": [alarm.snapshot() for alarm in self.standing.values()],
            "told": dict(self._told),
            "until_ms": self.until_ms,
            "shelf_ms": self._shelf_ms,
        }

    @classmethod
    def restore(cls, snapshot: dict[str, Any]) -> "LifeCycle":
        life = cls(learning=snapshot["learning"])
        if snapshot["state"] not in TRANSITIONS:
            raise ValueError("unknown state")
        life.state = snapshot["state"]
        life.standing = {a.event.cause: a for a in map(Alarm.restore, snapshot["standing"])}
        life._told = dict(snapshot["told"])
        life.until_ms, life._shelf_ms = snapshot["until_ms"], snapshot["shelf_ms"]
        times = [life.until_ms, life._shelf_ms, *life._told.values()]
        if not all(t is None or (type(t) is int and abs(t) < 2**62) for t in times):
            raise ValueError("a time is not a whole number of milliseconds")
        if not {*life.standing, *life._told} <= set(get_args(Cause)):
            raise ValueError("unknown cause")
        return life

    def _tell(self, alarm: Alarm, now_ms: int, reason: str = "") -> Alarm:
        known = alarm.event.cause in self._told
        self._told.setdefault(alarm.event.cause, alarm.onset_ms)
        return alarm.restated("updated" if known else "raised", now_ms, alarm.reason or reason)

    def _step(self, trigger: Trigger) -> bool:
        target = TRANSITIONS[self.state].get(trigger)
        if target == "afresh":
            self.state = "alarm" if self.is_in_alarm else "learning" if self.learning else "normal"
        elif target is not None:
            self.state = target
        return target is not None
