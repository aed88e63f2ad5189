"""Signals that go up and down in a regular rhythm, such as a thermostat or a duty cycle."""

from typing import NamedTuple

import numpy as np

from agent.detect.arrays import Floats, Ints, quantile
from agent.detect.frames.autocorrelation import SUSTAINED, sustained

_LEAST_CYCLES = 5
_MOST_IRREGULAR = 0.3


class Cycle(NamedTuple):
    low: float
    """The top of the lowest third of the range, which every cycle visits."""
    frames: int
    """The longest cycle that was seen."""


def cycle_of(column: Floats, positions: Ints) -> Cycle | None:
    """The rhythm of a column with enough known values, if it has one."""
    known = np.isfinite(column)
    levels, times = sustained(column[known]), positions[known][SUSTAINED - 1 :]
    bottom, top = quantile(levels, 0.02), quantile(levels, 0.98)
    low, high = (2 * bottom + top) / 3, (bottom + 2 * top) / 3
    sides = (levels > high).astype(int) - (levels <= low)
    rises = times[sides != 0][1:][np.diff(sides[sides != 0]) > 0]
    lengths = np.diff(rises)
    if len(lengths) < _LEAST_CYCLES or lengths.std() > _MOST_IRREGULAR * lengths.mean():
        return None
    # A rhythm that began late or ended early is no habit.
    if max(rises[0] - times[0], times[-1] - rises[-1]) > 1.5 * lengths.max():
        return None
    return Cycle(low, int(lengths.max()))
