"""The shape of a recording of any length, in fixed memory, to draw it from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.alarms.watch import DETECTED
from agent.detect.arrays import Floats, Ints
from agent.detect.engine import Trace

_BUCKETS = 3072
_EXTRAS = ("time", "p", "evidence", "learning", *DETECTED)
_LARGEST = 1e100  # sums and axis limits must not overflow


class Band(NamedTuple):
    """One value a bucket, NaN where the bucket has none."""

    low: Floats
    mean: Floats
    high: Floats


class Outline:
    """Buckets of `width` frames. When they run out, neighbours merge, so no spike is ever lost."""

    def __init__(self, channels: int) -> None:
        self.width = 1
        self._frames = 0
        self._channels = channels
        shape = (_BUCKETS, 3 * channels + len(_EXTRAS))
        self._parts = [
            (np.full(shape, empty), combine, empty)
            for combine, empty in (
                (np.fmin, np.nan),
                (np.fmax, np.nan),
                (np.add, 0.0),
                (np.add, 0.0),
            )
        ]

    def add(
        self,
        times_ms: Ints,
        rows: Floats,
        traces: Sequence[Trace],
        in_alarm: NDArray[np.bool_],
        normal: Sequence[tuple[float, float]] = (),
    ) -> None:
        """`traces`, end to end, have one entry a row. `in_alarm` has a column for each cause.

        `normal` has the ends of each channel's expected band.
        """
        p, evidence, threshold = np.hstack([(t.p, t.evidence, t.threshold) for t in traces])
        # Each rule measures evidence in a unit of its own; a share of the threshold suits all.
        share = evidence / np.where(threshold > 0, threshold, np.nan)
        ends = np.ravel(normal) if normal else np.full(2 * self._channels, np.nan)
        bands = np.tile(ends, (len(rows), 1))
        table = np.column_stack([rows, times_ms, p, share, np.isnan(threshold), in_alarm, bands])
        table = np.clip(table, -_LARGEST, _LARGEST)
        while self._frames + len(table) > _BUCKETS * self.width:
            self._halve()
        buckets = (self._frames + np.arange(len(table))) // self.width
        touched, starts = np.unique(buckets, return_index=True)
        news = table, table, np.nan_to_num(table), np.isfinite(table).astype(float)
        for (part, combine, _), new in zip(self._parts, news, strict=True):
            part[touched] = combine(part[touched], combine.reduceat(new, starts))
        self._frames += len(table)

    @property
    def frames(self) -> Floats:
        """The frame in the middle of each bucket."""
        first = np.arange(0.0, self._frames, self.width)
        middles: Floats = (first + np.minimum(first + self.width, self._frames) - 1) / 2
        return middles

    def channel(self, column: int) -> Band:
        low, high, total, count = (part[: len(self.frames), column] for part, _, _ in self._parts)
        return Band(low, total / np.where(count > 0, count, np.nan), high)

    def extra(self, name: str) -> Band:
        return self.channel(self._channels + _EXTRAS.index(name))

    def expected(self, column: int) -> tuple[Floats, Floats]:
        first = self._channels + len(_EXTRAS) + 2 * column
        return self.channel(first).low, self.channel(first + 1).high

    def _halve(self) -> None:
        self.width *= 2
        for part, combine, empty in self._parts:
            part[: _BUCKETS // 2] = combine(part[0::2], part[1::2])
            part[_BUCKETS // 2 :] = empty
