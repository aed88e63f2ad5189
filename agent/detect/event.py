"""What a detector reports."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["raised", "updated", "cleared", "accepted"]
Cause = Literal["change", "stuck", "drift", "limit", "test", "stale", "invalid", "link"]
Direction = Literal["up", "down", "erratic", "stuck"]
Pattern = Literal[
    "", "no_start", "no_rest", "long_run", "short_run", "long_rest", "short_rest", "floor",
    "ceiling", "hour", "range",
]  # fmt: skip
AWAY_SECONDS = 2 * 3600
"""A fault that comes back after so long has come again. It is longer than most machines' cycles."""


@dataclass(frozen=True, slots=True)
class Event:
    """One step in the life of an alarm. Frames count from 0, learning included.

    `channels` has the most responsible first. `directions`, `usual` and `present` have one entry
    for each of them, or none where there is nothing to tell. The values are in the user's units:
    levels, or standard deviations where the direction is "erratic". For the cause "limit",
    `usual` has the limits.
    """

    kind: Kind
    cause: Cause
    frame: int
    onset: int
    channels: tuple[str, ...] = ()
    directions: tuple[Direction, ...] = ()
    usual: tuple[float, ...] = ()
    present: tuple[float, ...] = ()
    size: float = 0.0
    """How far the first channel has moved, in standard deviations; if erratic, by what factor."""
    evidence: float = 0.0
    """The martingale's value, as a power of ten."""
    pattern: Pattern = ""
    """How the first channel has left its rhythm, where the time layer found the change."""
    lasted: float = 0.0
    usually: float = 0.0
    """The seconds for which that has gone on, and for a cycle, what is usual."""
    is_repeat: bool = False
    """Of an update: the fault went away for hours and is back, no other than it was told."""
