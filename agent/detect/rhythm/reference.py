"""The hours of the last four healthy weeks, which today's hours are compared with."""

import numpy as np

from agent.detect import regression
from agent.detect.arrays import Floats, Mask
from agent.detect.rhythm.hours import HIGH, LOW, MEAN

DAYS = 28
_MISSING = 2**16 - 1
_REST_SHARE = 0.1
_SWITCH = 3  # times the usual range within an hour
_NEGLIGIBLE = 1e-100  # of another channel's scale: a slope between the two would overflow
_SCALE_MEMORY = 730  # days: both seasons, twice


class Reference:
    """An hour replaces the same hour of four weeks before.

    One that is missing or in alarm replaces nothing, so neither a week switched off nor a fault
    that lasts wears the reference away. Each value takes two bytes, within its day's range.
    """

    __slots__ = (
        "codes",
        "days",
        "lasting_scale",
        "ranges",
        "rest",
        "rest_spread",
        "scale",
        "slopes",
        "swing",
        "switches",
    )

    def __init__(self, channels: int) -> None:
        self.codes = np.full((DAYS, 24, 3, channels), _MISSING, dtype=np.uint16)
        self.ranges: Floats = np.zeros((2, DAYS, 1, 1, channels))
        """Each day's lowest value, and the size of its steps."""
        self.days = 0
        """How many days have joined."""
        self.rest: Floats = np.full(channels, np.nan)
        """The level that a channel seldom falls below, such as off."""
        self.rest_spread: Floats = np.full(channels, np.nan)
        """How closely it comes back to that level, day after day. A room does not."""
        self.scale: Floats = np.full(channels, np.nan)
        """How far the hours' means stray from their median: lately, or over the years if more."""
        self.swing: Floats = np.zeros(channels)
        """The mean range within an hour."""
        self.switches: Mask = np.zeros((24, channels), dtype=bool)
        """The hours in or next to which a channel often moves far more than in most."""
        self.lasting_scale: Floats = np.zeros(channels)
        self.slopes: Floats = np.zeros((0, channels))
        """How each channel moves with each context channel."""

    def hours(self, days: slice = slice(None)) -> Floats:
        codes, (lowest, step) = self.codes[days], self.ranges[:, days]
        values: Floats = codes * step + lowest
        values[codes == _MISSING] = np.nan
        return values.reshape(-1, *codes.shape[2:])

    def join(self, day: int, stats: Floats, is_context: Mask) -> None:
        """`stats` has the day's 24 hours, NaN where they are not to be learned."""
        if np.isnan(stats).all():
            return
        slot = day % DAYS
        stats = np.where(np.isnan(stats), self.hours(slice(slot, slot + 1)), stats)
        lowest = np.nan_to_num(np.fmin.reduce(stats, axis=(0, 1)))
        step = (np.nan_to_num(np.fmax.reduce(stats, axis=(0, 1))) - lowest) / (_MISSING - 1)
        steps = np.rint((stats - lowest) / np.maximum(step, 1e-300))
        self.codes[slot] = np.where(np.isnan(steps), _MISSING, steps)
        self.ranges[:, slot, 0, 0] = lowest, step
        self.days += 1
        self._measure(self.hours(), is_context)

    def _measure(self, hours: Floats, is_context: Mask) -> None:
        means = hours[:, MEAN]
        known = np.count_nonzero(np.isfinite(means), axis=0)
        self.rest = column_quantiles(hours[:, LOW], _REST_SHARE)
        strays = np.nansum(np.abs(means - column_quantiles(means, 0.5)), axis=0)
        scale = strays / np.maximum(known, 1)
        lows = np.fmin.reduce(hours[:, LOW].reshape(DAYS, 24, -1), axis=1)
        self.rest_spread = column_quantiles(lows, 0.4) - column_quantiles(lows, _REST_SHARE)
        self.lasting_scale += (scale - self.lasting_scale) / min(self.days, _SCALE_MEMORY)
        self.scale = np.maximum(scale, self.lasting_scale)
        self.swing = np.nansum(hours[:, HIGH] - hours[:, LOW], axis=0) / np.maximum(known, 1)
        ranges = hours[:, HIGH] - hours[:, LOW]
        by_hour = column_quantiles(ranges.reshape(DAYS, -1), 0.7).reshape(24, -1)
        is_wide = by_hour > _SWITCH * column_quantiles(ranges, 0.5)
        self.switches = is_wide | np.roll(is_wide, 1, axis=0) | np.roll(is_wide, -1, axis=0)
        explaining = is_context & (scale > _NEGLIGIBLE * scale.max())
        if explaining.any() and self.days % 2:
            self._fit_slopes(means, is_context, explaining)

    def _fit_slopes(self, means: Floats, is_context: Mask, explaining: Mask) -> None:
        units = np.where(self.scale > 0, self.scale, 1)
        scaled = (means - column_quantiles(means, 0.5)) / units
        slopes = np.zeros((len(units), len(units)))
        for channel in np.flatnonzero(~is_context):
            weights, _ = regression.fit(scaled[:, explaining], scaled[:, channel])
            slopes[explaining, channel] = weights[:-1] * units[channel] / units[explaining]
        self.slopes = slopes[is_context]

    def band(self, day: int, hour: int) -> Floats:
        """Near this hour: each channel's lowest and highest value, and its mean's deviation."""
        days = np.arange(DAYS)
        if self.days >= 14:
            days = days[is_weekend(days) == is_weekend(day)]
        slots, hours = np.divmod((24 * days[:, None] + hour + np.arange(-1, 2)).ravel(), 24)
        codes, (lowest, step) = self.codes[slots % DAYS, hours], self.ranges[:, slots % DAYS, 0]
        alike = np.where(codes == _MISSING, np.nan, codes * step + lowest)
        means = alike[:, MEAN]
        deviation = (column_quantiles(means, 0.84) - column_quantiles(means, 0.16)) / 2
        return np.array([np.fmin.reduce(alike[:, LOW]), np.fmax.reduce(alike[:, HIGH]), deviation])


def is_weekend(day: "int | np.ndarray") -> Mask:
    """Day 0, 1 January 1970, was a Thursday."""
    weekend: Mask = (np.asarray(day) + 3) % 7 >= 5
    return weekend


def column_quantiles(values: Floats, share: float) -> Floats:
    """Of each column's known values; NaN if it has none."""
    known = np.count_nonzero(np.isfinite(values), axis=0)
    places = np.rint(share * np.maximum(known - 1, 0)).astype(np.intp)
    found: Floats = np.sort(values, axis=0)[places, np.arange(values.shape[1])]
    return found
