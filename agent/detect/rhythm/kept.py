"""States that the operator has called normal too, as the range of each hour of the day."""

import numpy as np

from agent.detect.arrays import Floats, Ints, Mask
from agent.detect.rhythm.cycles import Levels
from agent.detect.rhythm.hours import MEAN, TODAY
from agent.detect.rhythm.questions import WINDOWS, furthest

MOST_STATES = 3
_GROWS_FOR_HOURS = 24
_MARGIN = 0.15  # of the range's width and the channel's scale
_FURTHEST_MARGIN = 0.5  # of the scale
_DAY_TO_DAY = 0.75  # of the range that an hour had over weeks; one day shows too little of that
_LASTING_DAYS, _TRIAL_DAYS = 7, 14
_REMEMBERED_DAYS = 56
_RETURN_DAYS = 2  # for so long, a window can have hours of both states


class KeptState:
    """The state that raised an alarm, and the one before it.

    One that lasts a week is known for good, and so is the one before it, which the reference will
    forget. One that passes, such as snow on a roof, is known until it has not come for eight weeks.
    """

    __slots__ = (
        "after", "age", "before", "channels", "days_away", "furthest", "growing", "idle", "levels",
    )  # fmt: skip

    def __init__(
        self, before: Floats, after: Floats, channels: Mask, levels: dict[int, Levels]
    ) -> None:
        """The hours begin at a midnight. Only `channels` are excused by this state."""
        self.channels = channels
        self.levels = levels
        """Of the channels that went on and off before."""
        self.before, self.after = _ranges(before), _ranges(after)
        self.furthest = furthest(before)
        self.growing = _GROWS_FOR_HOURS
        """The hours that it still takes in, so that it has seen a whole day."""
        self.age = self.idle = self.days_away = 0

    @property
    def is_forgotten(self) -> bool:
        return self.days_away < _LASTING_DAYS and self.idle > _REMEMBERED_DAYS

    def grow(self, stats: Floats, rows: Ints) -> int:
        """Returns how many of `rows` it took in."""
        rows = rows[: self.growing]
        self.growing -= len(rows)
        for side, combine in enumerate((np.fmin, np.fmax)):
            self.after[side, rows % 24] = combine(self.after[side, rows % 24], stats[rows])
        return len(rows)

    def excuses(
        self, stats: Floats, rows: Ints, extremes: Floats, scale: Floats, is_context: Mask
    ) -> tuple[Mask, Mask]:
        """The windows that are in a known state, by hour, window and channel. And the hours that
        lift no average, being in the kept state alone or just back from it."""
        widened = self._widened()
        before, after = (
            _outside(ranges, stats, scale, is_context) for ranges in (self.before, widened)
        )
        # A machine that ran at odd hours was off in each hour at times, but never all day.
        lowered = extremes - _FURTHEST_MARGIN * np.nan_to_num(scale)
        either = np.fmax(self.furthest, np.fmax(*map(furthest, widened)))
        windows = _mostly_inside(after, rows) & ~(lowered > either).any(axis=2)
        hours = before & ~after
        if self.days_away >= _LASTING_DAYS:
            windows |= _mostly_inside(before, rows) & ~(lowered > self.furthest).any(axis=2)
            hours = before != after if self.idle <= _RETURN_DAYS else hours
        return windows & self.channels, hours[rows] & self.channels

    def _widened(self) -> Floats:
        widths = np.nan_to_num(self.before[1] - self.before[0])
        spare = _DAY_TO_DAY * np.sort(widths, axis=0)[len(widths) // 2]
        # Where the two states lie close, more room for one would hide faults in the other.
        apart = np.nan_to_num(np.abs(self.after.sum(axis=0) - self.before.sum(axis=0))) / 2
        spare = np.minimum(spare, _MARGIN * apart)
        return np.array([self.after[0] - spare, self.after[1] + spare])

    def end_day(self, stats: Floats, scale: Floats, is_context: Mask) -> None:
        away, elsewhere = (
            _outside(ranges, stats[TODAY:], scale, is_context)[:, self.channels].any(axis=1)
            for ranges in (self.before, self._widened())
        )
        self.age += 1
        self.idle = 0 if away.any() and not elsewhere.any() else self.idle + 1
        self.days_away += bool(self.age <= _TRIAL_DAYS and away.mean() > 1 / 3)


def _mostly_inside(outside: Mask, rows: Ints) -> Mask:
    """The windows of which five hours in six were not outside."""
    counts = np.add.accumulate(outside, dtype=np.int64)
    inside: Mask = counts[rows, None] - counts[rows[:, None] - WINDOWS] <= WINDOWS[:, None] // 6
    return inside


def _ranges(hours: Floats) -> Floats:
    days = hours.reshape(-1, 24, *hours.shape[1:])
    return np.array([np.fmin.reduce(days), np.fmax.reduce(days)])


def _outside(ranges: Floats, stats: Floats, scale: Floats, is_context: Mask) -> Mask:
    """Where a channel, or any context, is beyond its range for that hour and those next to it."""
    low, high = (
        combine(combine(ends, np.roll(ends, 1, axis=0)), np.roll(ends, -1, axis=0))
        for combine, ends in zip((np.fmin, np.fmax), ranges, strict=True)
    )
    margin = _MARGIN * (high - low + np.nan_to_num(scale) * np.where(is_context, 4, 1))
    days = stats.reshape(-1, *low.shape)
    beyond = ((days < low - margin) | (days > high + margin)).reshape(stats.shape)
    is_unknown = np.tile(np.isnan(low[:, MEAN]), (len(days), 1))
    outside: Mask = (
        is_unknown | beyond.any(axis=1) | beyond[:, MEAN, is_context].any(axis=1, keepdims=True)
    )
    return outside
