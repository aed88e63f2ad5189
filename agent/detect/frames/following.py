"""Move the frame layer's normal along with slow change, a healthy day at a time."""

import numpy as np

from agent.detect.arrays import Floats, Ints, Mask
from agent.detect.frames.autocorrelation import DEPENDENT, SUSTAINED
from agent.detect.frames.scores import Layout
from agent.detect.frames.views import Views

_STEP = 2.0**-12
"""Scores are added up in whole steps of this, which keeps the sums exact for any split."""
_WEEK = 7
_FEWEST_FRAMES = 12
# Tuned on the recordings that docs/detection.md names.
_HEADROOM = 2.0  # a view is forgiven this many times what a healthy day has needed
_FADING = 1 - 1 / 365  # a day
_WILD = 8  # standard deviations, beyond which a value is no part of a level
_FAR = 1.5  # standard deviations of the frames
_FAR_DAYS, _FIRST_DAYS = 6, 14  # standard deviations of the first days' means, if that is less


def slow_views(views: Views, layout: Layout, pace: float) -> Mask:
    """The views of levels that take an hour to change. The time layer tells those as soon, and it
    knows the season, so they are left to it."""
    memories = np.full(layout.width, np.inf)
    memories[views.columns[views.is_plain]] = views.memories[views.is_plain]
    memories = memories[views.columns]
    is_level = (views.columns < layout.lows.stop) | (views.columns == layout.distance)
    slow: Mask = (
        is_level & (memories > DEPENDENT) & (np.maximum(memories, SUSTAINED) * pace >= 3600)
    )
    return slow


class Following:
    """Levels move by the last week's mean. A view whose score still wanders is forgiven that."""

    __slots__ = (
        "counts", "days", "first_means", "first_power", "forgiven", "means", "origin", "sums",
        "tops",
    )  # fmt: skip

    def __init__(self, channels: int, views: int) -> None:
        self.sums, self.counts = np.zeros((2, channels + views), dtype=np.int64)
        """Of today: for each watched channel, and then for each view."""
        self.tops: Floats = np.full(views, -np.inf)
        self.days = 0
        self.means: Floats = np.zeros((_WEEK, channels))
        self.origin: Floats = np.zeros(channels)
        self.first_power: Floats = np.zeros(channels)
        """Where drift is measured from, and the first days' sum of squared day-to-day moves."""
        self.first_means: Floats = np.full(views, np.nan)
        self.forgiven: Floats = np.zeros(views)

    @property
    def shift(self) -> Floats:
        shift: Floats = self.means.mean(axis=0)
        return shift

    def note(self, levels: Floats, lost: Mask | None, seen: Floats, unranked: Mask | None) -> None:
        counts = np.ones((len(seen), len(self.sums)), dtype=bool)
        usable = np.abs(levels) < _WILD + np.maximum.reduce(self.forgiven)
        counts[:, : levels.shape[1]] = usable if lost is None else usable & ~lost
        values = np.concatenate((levels, np.minimum(np.maximum(seen, -_WILD), _WILD)), axis=1)
        if unranked is not None:
            counts[:, levels.shape[1] :] = ~unranked
            seen = np.where(unranked, -np.inf, seen)
        steps: Ints = (values * counts / _STEP).astype(np.int64)
        self.counts += np.add.reduce(counts)
        self.sums += np.add.reduce(steps)
        np.maximum(self.tops, np.maximum.reduce(seen), out=self.tops)

    def end_day(self, views: Views, *, is_healthy: bool, follows: bool) -> None:
        if is_healthy and self.counts.max() < _FEWEST_FRAMES:
            return
        if is_healthy and follows:
            counts = np.where(self.counts >= _FEWEST_FRAMES, self.counts, np.nan)
            levels, scores = np.split(self.sums * _STEP / counts, [self.means.shape[1]])
            before = self.shift
            self._follow_levels(before + np.nan_to_num(levels))
            # A mean can move while the lowest and highest values stay where they were.
            moved = np.abs(self.shift - before).max(initial=0)
            self.first_means = np.where(np.isnan(self.first_means), scores, self.first_means)
            chance = 4 * np.sqrt(1 / counts[-len(views) :])
            needed = np.where(
                views.is_plain,
                scores - self.first_means - chance,
                self.tops - np.maximum(views.gates, 0),
            )
            self.forgiven = np.fmax(
                self.forgiven * _FADING,
                np.where(views.is_dwell, 0, _HEADROOM * np.fmax(needed, moved)),
            )
        self.sums, self.counts = np.zeros((2, len(self.sums)), dtype=np.int64)
        self.tops = np.full(len(self.tops), -np.inf)

    def _follow_levels(self, today: Floats) -> None:
        if self.days < _FIRST_DAYS:
            self.first_power += np.square(today - self.means[0]) / 2
        self.days += 1
        self.means = np.concatenate((today[None], self.means[:-1]))

    def drifts(self, tolerance: float) -> Floats:
        """How far each channel has moved from its origin, where 1 is far."""
        days = np.sqrt(self.first_power / max(min(self.days, _FIRST_DAYS), 1))
        far = np.maximum(np.minimum(_FAR_DAYS * days, _FAR), max(tolerance, 0.5))
        drifts: Floats = (self.shift - self.origin) / far
        return drifts
