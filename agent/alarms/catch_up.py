"""After a crash the record is up to date, and the detector's checkpoint may be much older."""

from collections.abc import Mapping
from dataclasses import replace

from agent.alarms.alarm import Alarm
from agent.alarms.lifecycle import LifeCycle
from agent.detect.event import Event

# A probation lasts some times as long as the alarm took to find, within a range of frames.
_PROBATION_FACTOR = 4
_PROBATION_RANGE = (200, 10_000)


class CatchUp:
    """Keeps a detector that finds an old fault again from telling it as a new one.

    Where record and detector disagree on whether a cause stands, the record holds for a probation;
    after it the detector is believed.
    """

    __slots__ = ("_behind", "probations")

    def __init__(self) -> None:
        self.probations: dict[str, int] = {}
        """By cause: the detector's frame at which it ends."""
        self._behind: tuple[str, ...] = ()
        """The causes about which the plant knows more than the detector has found yet."""

    def begin(self, cause: str, told: Alarm | None, found: Alarm | None, frames: int) -> None:
        if told and not (found and _findings(found.event) >= _findings(told.event)):
            self._behind += (cause,)
        if (alarm := told or found) and not (told and found):
            least, most = _PROBATION_RANGE
            length = _PROBATION_FACTOR * (alarm.event.frame - alarm.event.onset)
            self.probations[cause] = frames + max(least, min(most, length))

    def news(self, life: LifeCycle, alarm: Alarm) -> Alarm | None:
        """The detector's alarm as the plant should get it; None if the plant knows it already."""
        cause, told = alarm.event.cause, life.standing.get(alarm.event.cause)
        self.probations.pop(cause, None)
        was_behind = cause in self._behind
        self._behind = tuple(other for other in self._behind if other != cause)
        if told is None or alarm.event.kind not in ("raised", "updated"):
            return alarm
        if was_behind and _repeats(alarm.event, told.event):
            if _findings(alarm.event) != _findings(told.event):
                self._behind += (cause,)
            return None
        return replace(alarm.restated("updated", alarm.time_ms), onset_ms=told.onset_ms)

    def end_probations(
        self, life: LifeCycle, found: Mapping[str, Alarm], frames: int, now_ms: int
    ) -> list[Alarm]:
        alarms = []
        for cause in [cause for cause, end in self.probations.items() if end <= frames]:
            del self.probations[cause]
            if cause in found:
                alarms += life.apply(found[cause].restated("raised", now_ms))
            else:
                alarms += life.apply(life.standing[cause].restated("cleared", now_ms))
        return alarms


def _repeats(event: Event, told: Event) -> bool:
    """It names no new channel, and none that has turned round. A shift may first look erratic."""
    known = dict(zip(told.channels, told.directions, strict=False))
    return all(
        channel in known and {direction, known[channel]} != {"up", "down"}
        for channel, direction in _findings(event)
    )


def _findings(event: Event) -> set[tuple[str, str]]:
    return set(zip(event.channels, event.directions, strict=False))
