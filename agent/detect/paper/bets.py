"""Betting functions.

Calling a bet with p gives a density e(p) >= 0 whose mean over a uniform p is 1. A multiplicative
martingale multiplies by e; the additive one adds f = e - 1. A bet learns from p only in `observe`,
after it was placed: one that had seen its own p-value would be no martingale.
"""

import math

import numpy as np

from agent.detect.arrays import Floats
from agent.detect.conformal.beta import beta_density, beta_shapes
from agent.detect.paper.moments import SlidingMoments

_CELLS = 32
_MIDDLES = (np.arange(_CELLS) + 0.5) / _CELLS


class Bet:
    __slots__ = ()

    def __call__(self, p: float) -> float:
        raise NotImplementedError

    def observe(self, p: float) -> None:
        """Learn from a p-value that has been bet on."""

    def restart(self) -> None:
        """The martingale starts afresh."""


class BoundedBet(Bet):
    """A bet whose f has a known range and variance, as the concentration inequalities need."""

    __slots__ = ()

    def span(self) -> float:
        """The largest f minus the smallest."""
        raise NotImplementedError

    def variance(self) -> float:
        raise NotImplementedError


class OddBet(BoundedBet):
    """The shifted odd function f(p) = 1 - 2p."""

    __slots__ = ()

    def __call__(self, p: float) -> float:
        return 2 - 2 * p

    def span(self) -> float:
        return 2.0

    def variance(self) -> float:
        return 1 / 3


class BetaBet(BoundedBet):
    """The Beta density fitted to the last `window` p-values."""

    __slots__ = ("density", "moments")

    def __init__(self, window: int) -> None:
        self.moments = SlidingMoments(window)
        self.density: Floats = np.ones(_CELLS)

    def __call__(self, p: float) -> float:
        return float(self.density[_cell(p)])

    def observe(self, p: float) -> None:
        self.moments.add(p)
        # A fit to a handful of points is mostly noise.
        if self.moments.count >= min(10, len(self.moments.ring)):
            alpha, beta = beta_shapes(self.moments.mean, self.moments.variance)
            self.density = beta_density(alpha, beta, _MIDDLES, 1 / _CELLS)

    def span(self) -> float:
        return float(self.density.max() - self.density.min())

    def variance(self) -> float:
        return max(float(np.square(self.density).sum()) / _CELLS - 1, 0.0)


class PowerBet(Bet):
    """e(p) = epsilon * p ** (epsilon - 1), equation 6."""

    __slots__ = ("epsilon",)

    def __init__(self, epsilon: float = 0.8) -> None:
        self.epsilon = epsilon

    def __call__(self, p: float) -> float:
        return self.epsilon * math.pow(p, self.epsilon - 1)


_EPSILONS = (np.arange(200) + 0.5) / 200


class MixtureBet(Bet):
    """The step of the average of power martingales over a grid of epsilon, equation 7."""

    __slots__ = ("count", "log_sum")

    def __init__(self) -> None:
        self.restart()

    def __call__(self, p: float) -> float:
        logs = self.count * np.log(_EPSILONS) + (_EPSILONS - 1) * self.log_sum
        weights = np.exp(logs - logs.max())
        return float((weights * _EPSILONS * p ** (_EPSILONS - 1)).sum() / weights.sum())

    def observe(self, p: float) -> None:
        self.count += 1
        self.log_sum += math.log(p)

    def restart(self) -> None:
        self.count = 0
        self.log_sum = 0.0


# A Gaussian kernel between cells, reflected at 0 and 1 so that no mass leaks out.
_KERNEL = sum(
    np.exp(-0.5 * np.square((_MIDDLES[:, None] - centres) / 0.08))
    for centres in (_MIDDLES, -_MIDDLES, 2 - _MIDDLES)
)


class PluginBet(Bet):
    """A kernel density estimate of the last `window` p-values."""

    __slots__ = ("counts", "ring", "seen")

    def __init__(self, window: int) -> None:
        self.counts = np.ones(_CELLS)
        self.ring = np.zeros(window, dtype=np.int32)
        self.seen = 0

    def __call__(self, p: float) -> float:
        heights = (_KERNEL * self.counts).sum(axis=1)
        return float(heights[_cell(p)] / heights.mean())

    def observe(self, p: float) -> None:
        slot = self.seen % len(self.ring)
        if self.seen >= len(self.ring):
            self.counts[self.ring[slot]] -= 1
        self.ring[slot] = _cell(p)
        self.counts[_cell(p)] += 1
        self.seen += 1


def _cell(p: float) -> int:
    return min(int(p * _CELLS), _CELLS - 1)
