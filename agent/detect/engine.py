"""What the detector asks of a method once it has learned."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from agent.detect.arrays import Floats, Mask
from agent.detect.event import Event
from agent.detect.normal import Normal
from agent.detect.settings import Settings


@dataclass(frozen=True, slots=True)
class Trace:
    """One value a frame, NaN while learning: an alarm begins when evidence reaches threshold."""

    p: Floats
    evidence: Floats
    threshold: Floats

    @classmethod
    def blank(cls, frames: int) -> "Trace":
        return cls(*np.full((3, frames), np.nan))

    def part(self, start: int, stop: int) -> "Trace":
        return Trace(self.p[start:stop], self.evidence[start:stop], self.threshold[start:stop])


@dataclass(slots=True)
class Block:
    """Consecutive frames of one mode. An engine fills `trace` in, if there is one."""

    first: int
    rows: Floats
    held: Mask | None
    ties: Floats
    trace: Trace | None = None
    times: Floats | None = None
    """In seconds, never falling. Nothing follows a frame that has none."""
    pace: float = 0.0
    """The usual seconds between frames, or 0."""
    switching: Mask | None = None
    """The values of hours in which the machine often switches, and so may jump about."""
    episode: Mask | None = None
    """Filled in by the engine: the values that belong to a rare, normal episode."""


class Engine(Protocol):
    warnings: tuple[str, ...]

    def update(self, block: Block) -> list[Event]: ...

    def configure(self, settings: Settings) -> None:
        """Take a new tolerance or false-alarm budget."""

    def end_day(self, frame: int, settings: Settings, *, is_healthy: bool) -> list[Event]:
        """A day has passed. Unless it was free of alarms, nothing is learned from it."""

    def keep(self, settings: Settings) -> None:
        """Drop all alarms: the state that raised them is normal too."""

    def normal(self) -> dict[str, Normal]:
        """Of each watched channel."""

    @property
    def level(self) -> float: ...

    @property
    def headroom(self) -> int:
        """How many further frames cannot cause an event, whatever they hold."""
