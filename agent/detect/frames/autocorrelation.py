"""How a score behaved over time while learning, and so how much of it to forgive later.

Scores come in standard deviations. Frames that do not depend on each other have no habits: their
memory is 1, and nothing is forgiven.
"""

import math
from functools import cached_property

import numpy as np

from agent.detect.arrays import Floats, quantile
from agent.detect.regression import STRETCHES

LEAST_VALUES = 10

SUSTAINED = 8
"""The frames over which a level counts as sustained."""

DEPENDENT = 1.5
"""The memory above which frames depend on each other; independent ones stay below it."""

ENOUGH_SWINGS = 7
"""With fewer swings than this, a score has not shown that it comes back."""

_MOST_LAGS = 64
_WINDOWS = np.arange(64)[:, None] + np.arange(SUSTAINED)


def sustained(scores: Floats) -> Floats:
    """For each row from the eighth on, a level that half of the last eight reached.

    It leaves out the three highest, so that neither a glitch nor its echo counts.
    """
    count = len(scores) - SUSTAINED + 1
    if count <= len(_WINDOWS):
        windows = scores.take(_WINDOWS[:count], axis=0)
        windows.sort(axis=1)
        _, second, third, fourth, fifth = windows.swapaxes(0, 1)[:5]
    else:
        second, third, fourth, fifth = _second_to_fifth(scores)
    level: Floats = (second + third + fourth + fifth) / 4
    return level


def _second_to_fifth(scores: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Of each eight rows in order of size. For many rows, this merging network beats sorting."""
    low, high = _ordered(scores[:-1], scores[1:])
    (first, inner_low), (inner_high, last) = (
        _ordered(low[:-2], low[2:]),
        _ordered(high[:-2], high[2:]),
    )
    fours = first, *_ordered(inner_low, inner_high), last
    # Set against the next four in reverse, the smaller of each pair are the lowest of the eight.
    lows, highs = zip(*(_ordered(fours[k][:-4], fours[3 - k][4:]) for k in range(4)), strict=True)
    (a, c), (b, d) = _ordered(lows[0], lows[2]), _ordered(lows[1], lows[3])
    return np.maximum(a, b), *_ordered(c, d), np.minimum.reduce(highs)


def _ordered(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    return np.minimum(first, second), np.maximum(first, second)


class SeriesStats:
    """The habits of one score, from at least 10 of its values in order of time."""

    def __init__(self, values: Floats) -> None:
        self.values = values
        # With the outermost values pulled in, heavy tails do not pass for habits.
        self.tamed = np.clip(values, quantile(values, 0.01), quantile(values, 0.99))
        self.memory = self._memory()
        """How many frames carry one frame's worth of news: the integrated autocorrelation time."""

    def _memory(self) -> float:
        centred = self.tamed - self.tamed.mean()
        power = float(centred @ centred)
        total, noise = 1.0, 2.5 / math.sqrt(len(centred))
        for lag in range(1, min(_MOST_LAGS, len(centred) // 4) + 1):
            correlation = float(centred[lag:] @ centred[:-lag]) / power if power > 1e-18 else 0.0
            if correlation <= noise:
                break
            total += 2 * correlation
        return total

    @cached_property
    def levels(self) -> Floats:
        return sustained(self.values)

    @property
    def dependent(self) -> bool:
        return self.memory > DEPENDENT

    @cached_property
    def steady(self) -> bool:
        """Whether the mean stayed within half a standard deviation from stretch to stretch."""
        return self._wander(1) <= 0.5 * float(self.tamed.std())

    def _wander(self, memory: float) -> float:
        means = np.array([part.mean() for part in np.array_split(self.tamed, STRETCHES)])
        chance = float(self.tamed.var()) * STRETCHES / len(self.tamed)
        return math.sqrt(max(float(means.var(ddof=1)) - max(2, memory) * chance, 0.0))

    def slack(self) -> float:
        """How far the mean may move: four times the wander that memory cannot explain."""
        return 4 * self._wander(self.memory)

    def swings(self) -> int:
        """How often the level went from its lower quarter to its upper one, or back."""
        levels = self.levels
        sides = (levels >= quantile(levels, 0.75)).astype(int) - (levels <= quantile(levels, 0.25))
        return int(np.count_nonzero(np.diff(sides[sides != 0])))

    def resolution(self) -> float:
        """The step of a coarse sensor, one that has few values and often repeats them; else 0."""
        steps = np.abs(np.diff(self.values))
        moves = steps[steps > 1e-9]
        distinct = np.count_nonzero(np.diff(np.sort(self.values)) > 1e-9)
        coarse = 0 < len(moves) < 0.75 * len(steps) and distinct < len(steps) / 8
        return quantile(moves, 0.75) if coarse else 0.0

    def top(self) -> float:
        """The highest level that was sustained."""
        return float(self.levels.max())

    def overshoot(self) -> float:
        """How far beyond `top` a healthy score may yet go.

        That is more where the upper end moved from stretch to stretch, or the upper tail is long.
        """
        levels = self.levels
        parts = np.array_split(levels, min(STRETCHES, len(levels)))
        moved = float(np.std([quantile(part, 0.9) for part in parts], ddof=1))
        top, shoulder = self.top(), quantile(levels, 0.75)
        # Where a normal tail of this slope would end, in case the learned top was low by luck.
        normal_end = shoulder + 3.4 * (quantile(levels, 0.95) - shoulder)
        tail = max(normal_end - top, top - shoulder)
        return max(3.5 * moved, min(tail, 4.0), self.resolution())

    def doubt(self) -> float:
        """How many further overshoots a slow drift may add, after a trend or few swings."""
        doubt = 4 if self.trending else min(((ENOUGH_SWINGS - 1) / max(self.swings(), 1)) ** 3, 4)
        return doubt if doubt > 0.05 else 0.0

    def pace(self, frames: int) -> float:
        """The fastest drift a frame that counts as slow: the whole range in half a stretch."""
        return float(self.tamed.max() - self.tamed.min()) * 2 * STRETCHES / frames

    @cached_property
    def trending(self) -> bool:
        """Whether a line through time explains half the variance, or a fifth beyond chance."""
        centred, time = self.tamed - self.tamed.mean(), np.linspace(-1, 1, len(self.tamed))
        share = float((centred @ time) ** 2 / ((centred @ centred) * (time @ time) + 1e-18))
        return self.dependent and share > min(max(4 * self.memory / len(time), 0.2), 0.5)


def stats_of(column: Floats) -> SeriesStats | None:
    """The habits of a column's known values, if there are enough of them."""
    known = column[np.isfinite(column)]
    return SeriesStats(known) if len(known) >= LEAST_VALUES else None
