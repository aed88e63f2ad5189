"""The robust method's bets, as tables of whole numbers that are looked up a block at a time.

A p-value falls into one of 8 cells an octave. Each bet is constant on a cell, falls as p rises,
has a mean of at most 1, and is stored as its logarithm in steps of 1/NAT, rounded down.
"""

import math
from enum import IntEnum

import numpy as np

from agent.detect.arrays import Floats, Ints
from agent.detect.conformal.beta import beta_density, beta_shapes

NAT = 1024
CELLS = 8 * 16
"""Cell 0 is just below p = 1, and the last takes all below 2^-16."""

# The most that one frame can win, in nats: no wild value raises an alarm alone.
_MOST = 4.0
_MOST_ECHOED = 2.5

_CELL_OF_ONE = int(np.array(1.0).view(np.int64) >> 49)
_EDGES = ((_CELL_OF_ONE - np.arange(CELLS + 1, dtype=np.int64)) << 49).view(np.float64).copy()
_EDGES[-1] = 0
_WIDTHS = _EDGES[:-1] - _EDGES[1:]
MIDDLES = _EDGES[1:] + _WIDTHS / 2


def cells(p: Floats) -> Ints:
    """A float's exponent and first three bits are its cell, with no logarithm to round."""
    found = (_CELL_OF_ONE - 1) - (p.view(np.int64) >> 49)
    return np.minimum(np.maximum(found, 0, out=found), CELLS - 1, out=found)


def _normal_scores(p: Floats) -> Floats:
    grid = np.linspace(6, -6, 481)
    return np.interp(p, [math.erfc(z / math.sqrt(2)) / 2 for z in grid], grid)


NORMAL_SCORES = _normal_scores(MIDDLES)


def _table(heights: Floats, most: float) -> Ints:
    """Scale the heights, which rise from cell to cell, to a mean of 1 once they are capped."""
    cap = math.exp(most)
    # With the cells after k capped, this scale would do. Every wrong k gives a smaller one.
    scales = (1 - cap * _EDGES[1:]) / np.cumsum(heights * _WIDTHS)
    logs: Floats = np.minimum(np.log(heights * scales.max()), most)
    return np.floor(logs * NAT).astype(np.int64)


class BetKind(IntEnum):
    """What a view bets on. Each has up to three bets, for small to large changes."""

    SHIFT = 0
    SPREAD = 1
    ECHO = 2
    """Spread, where one wild value shows in three frames: each may win less."""
    RANGE = 3


def _shift(size: float) -> Ints:
    """The likelihood ratio for a shift of `size` standard deviations, were the scores normal."""
    return _table(np.exp(size * NORMAL_SCORES), _MOST)


def _power(epsilon: float, most: float) -> Ints:
    return _table(MIDDLES ** (epsilon - 1), most)


BETS: dict[BetKind, list[Ints]] = {
    BetKind.SHIFT: [_shift(0.5), _shift(1.0), _shift(2.0)],
    BetKind.SPREAD: [_power(0.55, _MOST), _power(0.25, _MOST)],
    BetKind.ECHO: [_power(0.55, _MOST_ECHOED), _power(0.25, _MOST_ECHOED)],
    BetKind.RANGE: [_shift(2.5)],
}

BETA_WINDOW = 32
BETA_STEPS = 8
"""The window's mean and standard deviation are each rounded to one of this many values."""


def _beta(mean_step: int, deviation_step: int) -> Ints:
    mean = (mean_step + 0.5) / BETA_STEPS / 2
    deviation = (deviation_step + 0.5) / BETA_STEPS / 2
    alpha, beta = beta_shapes(min(mean, 0.42), deviation**2)
    # Only a density that falls with p stays valid when a tolerance raises p.
    return _table(beta_density(min(alpha, 1), max(beta, 1), MIDDLES, _WIDTHS), _MOST_ECHOED)


def beta_bets() -> list[Ints]:
    return [_beta(mean, spread) for mean in range(BETA_STEPS) for spread in range(BETA_STEPS)]
