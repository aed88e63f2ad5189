"""States that the operator has called normal too, as the range of each hour of the day."""

import numpy as np

from agent.detect.arrays import Floats, Ints, Mask
from agent.detect.rhythm.hours import MEAN

MOST_STATES = 4
_GROWS_FOR_HOURS = 24
_MARGIN = 0.15  # of the range's width


class KeptState:
    __slots__ = ("channels", "growing", "ranges")

    def __init__(self, hours: Floats, channels: Mask, *, grows: bool) -> None:
        """`hours` begin at a midnight. Only `channels` are excused by this state."""
        days = hours.reshape(-1, 24, *hours.shape[1:])
        self.channels = channels
        self.ranges: Floats = np.array([np.fmin.reduce(days), np.fmax.reduce(days)])
        self.growing = _GROWS_FOR_HOURS if grows else 0
        """The hours that it still takes in, so that it has seen a whole day."""

    def grow(self, stats: Floats, rows: Ints) -> int:
        """Returns how many of `rows` it took in."""
        rows = rows[: self.growing]
        self.growing -= len(rows)
        for side, combine in enumerate((np.fmin, np.fmax)):
            self.ranges[side, rows % 24] = combine(self.ranges[side, rows % 24], stats[rows])
        return len(rows)

    def holds(self, stats: Floats, scale: Floats, is_context: Mask) -> Mask:
        """For each of three days' hours, the channels that are in this state, context and all."""
        low, high = (
            combine(combine(ends, np.roll(ends, 1, axis=0)), np.roll(ends, -1, axis=0))
            for combine, ends in zip((np.fmin, np.fmax), self.ranges, strict=True)
        )
        margin = _MARGIN * (high - low + np.nan_to_num(scale) * np.where(is_context, 4, 1))
        days = stats.reshape(-1, *low.shape)
        outside = ((days < low - margin) | (days > high + margin)).reshape(stats.shape)
        is_known = np.tile(np.isfinite(low[:, MEAN]), (len(days), 1))
        elsewhere = outside[:, MEAN, is_context].any(axis=1, keepdims=True)
        holds: Mask = self.channels & is_known & ~outside.any(axis=1) & ~elsewhere
        return holds
