"""What a detector takes for normal, in a channel's own units."""

import math
from dataclasses import dataclass

BAND = 3
"""The standard deviations on each side of the mean that hold nearly all of a plain signal."""


@dataclass(frozen=True, slots=True)
class Normal:
    """All NaN for a channel that is not watched: context, mode, or one that never had a value."""

    low: float = math.nan
    high: float = math.nan
    """The band in which values are expected at present."""
    smallest_change: float = math.nan
    """About how far the level must move, and stay, to be told."""
