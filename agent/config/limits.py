"""A channel's plain alarm limits."""

from dataclasses import dataclass

from agent.detect.durations import Duration


@dataclass(frozen=True, slots=True)
class Limits:
    high: float | None = None
    low: float | None = None
    delay: Duration | None = None
    deadband: float = 0.0
    alarm_when: bool | None = None
