"""An event, placed in time."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from agent.detect.event import Event, Kind

NO_LONGER_WATCHED = "no longer watched"
NORMAL_TOO = "normal too"
AGAIN = "it has happened again"
TAKEN_BACK = "accept taken back"


@dataclass(frozen=True, slots=True)
class Alarm:
    """`time_ms` and `onset_ms` are the Unix times of the event's `frame` and `onset`."""

    event: Event
    time_ms: int
    onset_ms: int
    reason: str = ""

    def restated(self, kind: Kind, time_ms: int, reason: str = "") -> "Alarm":
        """The next step of the same alarm."""
        return Alarm(replace(self.event, kind=kind), time_ms, self.onset_ms, reason)

    def snapshot(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restore(cls, snapshot: dict[str, Any]) -> "Alarm":
        fields: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value
            for key, value in snapshot["event"].items()
        }
        return cls(
            Event(**fields), int(snapshot["time_ms"]), int(snapshot["onset_ms"]), snapshot["reason"]
        )
