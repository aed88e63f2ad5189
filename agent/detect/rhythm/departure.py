"""What the time layer's tests report: one channel has left its rhythm, or is back in it."""

from typing import NamedTuple

from agent.detect.event import Direction, Pattern


class Departure(NamedTuple):
    """The fields are those of an `Event`."""

    onset: int
    pattern: Pattern
    direction: Direction
    usual: float
    present: float
    size: float = 0.0
    evidence: float = 0.0
    lasted: float = 0.0
    usually: float = 0.0


class Turn(NamedTuple):
    frame: int
    test: str
    """Names the test and its question, which with the channel stand or end together."""
    channel: int
    departure: Departure | None
    """None: it is over."""
