"""Frames to nonconformity scores, for the robust method.

A signal is a watched channel, less what its context explains, or a relation: what is left of a
channel once its closest partners have explained it too. Each signal gives three scores: how high
it is, how low, and how far from what its own recent past predicts. Two more look at all channels
together: the length of those surprises, and the distance to the nearest learned frame.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from agent.detect.arrays import Floats, Ints, Mask, as_index, row_products
from agent.detect.conformal.neighbours import Neighbours
from agent.detect.frames.context import Context
from agent.detect.regression import MOST_LAGS

_CONTEXT_WEIGHT = 0.5


class Layout:
    """Which columns hold which scores."""

    __slots__ = ("distance", "highs", "joint", "levels", "lows", "signals", "surprises", "width")

    def __init__(self, signals: int) -> None:
        self.signals = signals
        self.highs, self.lows, self.surprises = (
            slice(k * signals, (k + 1) * signals) for k in range(3)
        )
        self.levels = range(self.lows.stop)
        self.joint, self.distance, self.width = range(self.surprises.stop, self.surprises.stop + 3)

    def signals_of(self, columns: Ints) -> Ints:
        """Of those columns that are about one signal."""
        signals: Ints = columns[columns < self.joint] % self.signals
        return signals


layout_of = cache(Layout)


@dataclass(slots=True)
class Scores:
    values: Floats
    absent: Mask | None
    """Where a score rests on a value that is missing or not fresh."""
    unfamiliar: Mask | None
    """The frames whose context was missing, or beyond what was learned."""
    levels: Floats
    """The watched channels, less their shift and what their context explains."""


@dataclass(slots=True)
class Scorer:
    watched: Ints
    explaining: Ints
    context: Context | None
    mixing: Floats
    """From watched channels to signals of unit variance. The channels themselves come first."""
    offsets: Floats
    owners: Ints
    """The watched channel that each signal is about."""
    lags: Floats
    surprise_units: Floats
    steady: Ints
    """The watched channels that count towards the distance, each with its weight."""
    weights: Floats
    neighbours: Neighbours
    shift: Floats | None = None
    """How far each watched channel's normal has followed slow change."""

    @property
    def layout(self) -> Layout:
        return layout_of(len(self.owners))

    def __call__(self, scaled: Floats, missing: Mask | None, stale: Mask | None) -> Scores:
        """Score all rows but the first MOST_LAGS. `stale` covers `missing` and what is held."""
        left, unfamiliar = self.unexplained(scaled, missing)
        signals = self.signals(left)
        layout, now = self.layout, signals[MOST_LAGS:]
        values = np.empty((len(now), layout.width))
        values[:, layout.highs] = now
        np.negative(now, out=values[:, layout.lows])
        surprises = np.abs(self.surprises(signals))
        values[:, layout.surprises] = surprises
        values[:, layout.joint] = length(surprises) if len(self.watched) > 1 else 0
        values[:, layout.distance] = self.neighbours.distances(self.place(scaled, left)[MOST_LAGS:])
        absent = None if missing is None or stale is None else self.absent(missing, stale)
        unfamiliar = None if unfamiliar is None else unfamiliar[MOST_LAGS:]
        return Scores(values, absent, unfamiliar, left[MOST_LAGS:])

    def unexplained(self, scaled: Floats, missing: Mask | None) -> tuple[Floats, Mask | None]:
        watched = scaled.take(as_index(self.watched), axis=1)
        if self.shift is not None:
            watched -= self.shift
        if self.context is None:
            return watched, None
        lost = None if missing is None else missing[:, self.explaining]
        return self.context.unexplained(scaled[:, self.explaining], lost, watched)

    def signals(self, left: Floats) -> Floats:
        return row_products(left, self.mixing) - self.offsets

    def surprises(self, signals: Floats) -> Floats:
        errors = signals[2:] - self.lags[0] * signals[1:-1] - self.lags[1] * signals[:-2]
        surprises: Floats = errors / self.surprise_units
        return surprises

    def place(self, scaled: Floats, left: Floats) -> Floats:
        """The coordinates in which neighbours are sought."""
        place = left.take(as_index(self.steady), axis=1) * self.weights
        if self.context is None:
            return place
        context = self.context.clipped(scaled[:, self.explaining]) * _CONTEXT_WEIGHT
        return np.concatenate((place, context), axis=1)

    def beyond_own_level(self, channels: Mask) -> Mask:
        """The scores in which these channels have a part, but for each one's own high and low."""
        signals = row_products(channels[:, self.watched].astype(float), np.abs(self.mixing)) > 0
        relations = signals & (np.arange(len(self.owners)) >= len(self.watched))
        joint = signals.any(axis=1)
        return np.column_stack((relations, relations, signals, joint, joint))

    def absent(self, missing: Mask, stale: Mask) -> Mask:
        old, uses = stale[MOST_LAGS:, self.watched], np.abs(self.mixing)
        broken = row_products(missing[:, self.watched].astype(float), uses) > 0
        level = row_products(old.astype(float), uses) > 0
        surprise = level | broken[1:-1] & (self.lags[0] != 0) | broken[:-2] & (self.lags[1] != 0)
        distance = old[:, self.steady].any(axis=1)
        distance |= missing[MOST_LAGS:, self.explaining].any(axis=1)
        return np.column_stack((level, level, surprise, surprise.any(axis=1), distance))


def length(surprises: Floats) -> Floats:
    """Each surprise counts for at most 4, so that one channel alone cannot make a large length."""
    total: Floats = np.sqrt(np.add.reduce(np.square(np.minimum(surprises, 4)), axis=1))
    return total
