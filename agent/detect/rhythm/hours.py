"""Frames to each hour's mean, lowest and highest value, for today and the two days before."""

import numpy as np

from agent.detect.arrays import Floats, Ints, Mask
from agent.detect.rhythm.clock import HOUR

MEAN, LOW, HIGH = range(3)
SIGNS = np.array([[1.0], [-1.0]])
"""Makes "down" of "up", so that one rule serves both sides."""
TODAY = 48
"""The row of today's first hour."""
ROWS = TODAY + 24

_NOT_YET = 2**62
_LEAST_COVERAGE = 0.75  # of the seconds for which a channel usually has a value in an hour


class Hours:
    """A value holds until the next frame, so uneven and send-on-change frames weigh rightly."""

    __slots__ = (
        "covered", "first_frames", "in_alarm", "last", "last_second", "open", "row", "samples",
        "stats", "usual_coverage",
    )  # fmt: skip

    def __init__(self, channels: int) -> None:
        self.stats: Floats = np.full((ROWS, 3, channels), np.nan)
        self.samples: Floats = np.full((ROWS, channels), np.nan, dtype=np.float32)
        """One value from each hour."""
        self.in_alarm: Mask = np.zeros((ROWS, channels), dtype=bool)
        self.first_frames: Ints = np.full(ROWS + 1, _NOT_YET, dtype=np.int64)
        self.row = TODAY
        """The hour that is being filled."""
        self.open: Floats = _empty_sums(channels)
        """Its seconds with a value, the sum over them, and its lowest and highest value."""
        self.last: Floats = np.full((3, channels), np.nan)
        self.last_second = 0.0
        self.covered: Floats = np.zeros((2, channels))
        """Today's hours that had any value, and their seconds with one."""
        self.usual_coverage: Floats = np.full(channels, float(HOUR))

    def interrupt(self) -> None:
        """The last value does not hold through the gap that follows."""
        self.last = np.full(self.last.shape, np.nan)

    def add(self, seconds: Floats, values: Floats, first_frame: int) -> None:
        """`seconds` count from midnight. `values` has a value for each frame and statistic."""
        seconds = np.maximum(seconds, self.last_second)
        first, hour = self.row, self.row - TODAY
        ends = np.arange(hour + 1, int(seconds[-1] // HOUR) + 1) * float(HOUR)
        closers = np.searchsorted(seconds, ends)
        starts = np.concatenate(((self.last_second,), seconds))
        held = np.concatenate((self.last[None], values[:-1]))
        self.last, self.last_second = values[-1].copy(), float(seconds[-1])
        if len(ends):
            # An hour's end cuts a value's time in two.
            starts = np.sort(np.append(starts, ends))
            held = held.repeat(1 + np.bincount(closers, minlength=len(held)), axis=0)
        sums = self._sums(starts, held, closers + np.arange(1, len(ends) + 1))
        self.first_frames[: first + 1] = np.minimum(self.first_frames[: first + 1], first_frame)
        if len(ends):
            self.row += len(ends)
            self.first_frames[first + 1 : self.row + 1] = first_frame + closers.astype(np.int64)
            self.samples[first : self.row] = np.clip(
                held[closers + np.arange(len(ends)), HIGH], -1e38, 1e38
            )
            self._close(first, sums[:-1])
        self.open = sums[-1].copy()

    def _sums(self, starts: Floats, held: Floats, cuts: Ints) -> Floats:
        """The sums of the open hour and of those that begin at `cuts`, added in order of time."""
        lengths = starts[1:] - starts[:-1]
        # Time runs along the last axis, where numpy is quick.
        held = np.ascontiguousarray(held.transpose(1, 2, 0))
        counts = np.isfinite(held[MEAN]) & (lengths > 0)
        pieces = np.empty((4, len(counts), len(lengths) + 2))
        pieces[..., 0], pieces[..., -1] = self.open, _empty_sums(len(counts))
        pieces[0, :, 1:-1] = lengths * counts
        pieces[1, :, 1:-1] = np.where(counts, held[MEAN] * lengths, 0)
        pieces[2:, :, 1:-1] = np.where(counts, held[LOW:], np.nan)
        firsts = np.concatenate(((0,), cuts + 1))
        sums = np.empty((4, len(counts), len(firsts)))
        hours = np.bincount(firsts[1:], minlength=pieces.shape[2]).cumsum()
        # bincount adds one by one, so the grouping of frames changes no bit of the result.
        places = (np.arange(0, sums[:2].size, len(firsts))[:, None] + hours).ravel()
        sums[:2] = np.bincount(places, pieces[:2].ravel()).reshape(2, len(counts), -1)
        sums[2] = np.fmin.reduceat(pieces[2], firsts, axis=1)
        sums[3] = np.fmax.reduceat(pieces[3], firsts, axis=1)
        # Which of 0 and -0 is the lower depends on the grouping, and adding 0 makes them one.
        return sums.transpose(2, 0, 1) + 0.0

    def _close(self, first: int, sums: Floats) -> None:
        seconds = sums[:, 0]
        self.covered += np.count_nonzero(seconds, axis=0), np.rint(seconds).sum(axis=0)
        stats = sums[:, 1:].copy()
        stats[:, MEAN] = np.clip(sums[:, 1] / np.maximum(seconds, 1e-9), sums[:, 2], sums[:, 3])
        is_whole = seconds >= _LEAST_COVERAGE * self.usual_coverage
        self.stats[first : self.row] = np.where(is_whole[:, None], stats, np.nan)

    def mark(self, channel: int, onset: int, end: int) -> None:
        """These frames were in alarm, so their hours are never learned."""
        firsts = self.first_frames
        self.in_alarm[:, channel] |= (firsts[1:] >= onset) & (firsts[:-1] <= end)

    def next_day(self, days: int = 1) -> None:
        hours, seconds = self.covered
        self.usual_coverage = np.where(hours, seconds / np.maximum(hours, 1), self.usual_coverage)
        self.covered = np.zeros(self.covered.shape)
        shift = min(24 * days, ROWS)
        for rows, blank in (
            (self.stats, np.nan),
            (self.samples, np.nan),
            (self.in_alarm, False),
            (self.first_frames, _NOT_YET),
        ):
            rows[:-shift] = rows[shift:]
            rows[-shift:] = blank
        self.row, self.last_second = TODAY, 0.0
        self.open = _empty_sums(self.open.shape[1])


def _empty_sums(channels: int) -> Floats:
    sums = np.zeros((4, channels))
    sums[2:] = np.nan
    return sums
