"""A channel's plain alarm limits."""

from dataclasses import dataclass
from math import isclose, nan
from typing import Literal

from agent.detect.durations import Duration

Side = Literal["up", "down"]
"""Above `high` or below `low`; for a contact, on or off."""


@dataclass(frozen=True, slots=True)
class Limits:
    high: float | None = None
    low: float | None = None
    delay: Duration | None = None
    """How long a limit must stay passed before it is an alarm."""
    deadband: float = 0.0
    """How far inside the limit the value must come back for the alarm to clear."""
    alarm_when: bool | None = None
    """The state of a contact that is an alarm. Any value but 0 is true."""

    def side_passed(self, value: float) -> Side | None:
        """The limit that the value is beyond, if any. NaN is beyond none."""
        if self.alarm_when is not None:
            is_tripped = value == value and bool(value) == self.alarm_when
            return ("up" if value else "down") if is_tripped else None
        if self.high is not None and value > self.high:
            return "up"
        return "down" if self.low is not None and value < self.low else None

    def holds(self, side: Side, value: float) -> bool:
        """Whether an alarm on that side goes on: the value is beyond it, or in the deadband."""
        if self.alarm_when is not None:
            return self.side_passed(value) == side
        inside = self.bound(side) - value if side == "up" else value - self.bound(side)
        # In binary, 0.3 - 0.1 falls just short of 0.2.
        return inside < self.deadband and not isclose(inside, self.deadband)

    def bound(self, side: Side) -> float:
        """NaN for a contact, or where that side has no limit."""
        bound = self.high if side == "up" else self.low
        return nan if bound is None else bound
