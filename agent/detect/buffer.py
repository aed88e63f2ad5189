"""The calibration buffer: a learning period of any length, in fixed memory."""

from dataclasses import dataclass

import numpy as np

from agent.detect.arrays import Floats, Ints, Mask, fill_forward

RUN = 32
"""Frames are kept in runs of this many, so that their order can be learned too."""

_GOLDEN = (5**0.5 - 1) / 2


def capacity(channels: int) -> int:
    """The frames that a buffer holds: 36 KiB of them, but from 1,152 to 4,096."""
    return min(max(4608 // channels, 1152), 4096) // RUN * RUN


@dataclass(frozen=True, slots=True)
class Sample:
    """What was kept, in order of time. `positions` are frame numbers in the learning period."""

    rows: Floats
    held: Mask
    positions: Ints


class CalibrationBuffer:
    """Keeps every frame while they fit, then runs spread evenly over the whole period.

    A run's turn to go is set by the golden-ratio sequence, whose small members are evenly spaced
    at any length. A run that is like at most one other is spared, so that a rare but normal state,
    such as a defrost, is still known at the end.
    """

    __slots__ = ("count", "held", "numbers", "rows", "slot", "traits")

    def __init__(self, channels: int, expected: int | None = None) -> None:
        runs = min(capacity(channels), expected or 2**31) + RUN - 1
        runs = runs // RUN + 1
        self.rows = np.zeros((runs, RUN, channels))
        self.held: Mask | None = None
        self.numbers = np.full(runs, -1, dtype=np.int64)
        self.traits: Floats | None = None
        self.slot = 0
        self.count = 0

    def add(self, rows: Floats, held: Mask | None = None) -> None:
        if held is not None and self.held is None:
            self.held = np.zeros(self.rows.shape, dtype=bool)
        done = 0
        while done < len(rows):
            filled = self.count % RUN
            taken = min(RUN - filled, len(rows) - done)
            place = self.slot, slice(filled, filled + taken)
            self.rows[place] = rows[done : done + taken]
            if self.held is not None:
                self.held[place] = False if held is None else held[done : done + taken]
            self.numbers[self.slot] = self.count // RUN
            self.count += taken
            done += taken
            if self.count % RUN == 0:
                self.slot = self._free_slot()
                self.numbers[self.slot] = -1

    def _free_slot(self) -> int:
        if self.count < len(self.rows) * RUN:
            return self.count // RUN
        if self.traits is None:
            self.traits = np.array([_traits(run) for run in self.rows])
        self.traits[self.slot] = _traits(self.rows[self.slot])
        levels, widths, steps = self.traits.swapaxes(0, 1)
        turns = np.argsort(-(self.numbers * _GOLDEN % 1))
        with np.errstate(all="ignore"):
            ordered = np.sort(self.traits[:, :2], axis=0)
            quarter = len(turns) // 4
            near = (ordered[-quarter, 0] - ordered[quarter, 0] + ordered[2 * quarter, 1]) / 2
            for slot in turns[:quarter]:
                apart = np.abs(levels - levels[slot]) > near
                rougher = steps[slot] > 2 * steps + near / 16
                wider = widths[slot] > 3 * widths + near
                if np.count_nonzero(~(apart | rougher | wider).any(axis=1)) > 2:
                    return int(slot)
        return int(turns[quarter])

    def sample(self) -> Sample:
        slots = np.argsort(self.numbers)[np.count_nonzero(self.numbers < 0) :]
        positions = (self.numbers[slots, None] * RUN + np.arange(RUN)).ravel()
        filled = positions < self.count
        rows = self.rows[slots].reshape(len(positions), -1)[filled]
        if self.held is None:
            return Sample(rows, np.zeros(rows.shape, dtype=bool), positions[filled])
        held = self.held[slots].reshape(len(positions), -1)[filled]
        # After a gap, a held value that differs from the last one kept is news to the sample.
        after_gap = np.diff(positions[filled])[:, None] > 1
        held[1:] &= ~(after_gap & (rows[1:] != rows[:-1]))
        return Sample(rows, held, positions[filled])


def _traits(run: Floats) -> Floats:
    """Each channel's level, width and typical step, none of them moved by a few wild values."""
    known = np.isfinite(run)
    if not known.all():
        run = fill_forward(run, known, run[known.argmax(axis=0), np.arange(run.shape[1])])
    with np.errstate(all="ignore"):
        ordered = np.sort(run, axis=0)
        steps = np.sort(np.abs(run[1:] - run[:-1]), axis=0)
        return np.array([ordered[RUN // 2], ordered[-4] - ordered[3], steps[:-6].mean(axis=0)])
