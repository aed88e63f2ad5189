"""Sensors that repeat one value far longer than they ever did while learning."""

import numpy as np

from agent.detect.arrays import Floats, Ints, Mask, fill_forward, run_lengths

_NEVER = 2**62
_LEAST_RUN, _TIMES_LONGEST = 30, 10  # tuned on generated coarse sensors
_LEAST_CHANGES = 15
_CHANGES_TO_RECOVER = 5


class Repeats:
    """For each channel, how often its latest value has been repeated.

    Only fresh values count: one that is missing or held over neither extends a run nor ends it.
    """

    __slots__ = (
        "changes",
        "last",
        "limit",
        "longest",
        "recovery",
        "run",
        "stops",
        "suspect",
        "today",
    )

    def __init__(self, channels: int) -> None:
        self.last = np.full(channels, np.nan)
        self.run = np.zeros(channels, dtype=np.int64)
        self.longest = np.zeros(channels, dtype=np.int64)
        self.changes = np.zeros(channels, dtype=np.int64)
        self.today = np.zeros(channels, dtype=np.int64)
        """The longest run since the last midnight that ended by itself, within the limit."""
        self.limit = np.full(channels, _NEVER)
        self.suspect = np.full(channels, _NEVER)
        """A run this long may be the start of a stuck sensor, and so is no sign of a change."""
        self.stops = np.full((2, channels), np.nan)
        self.recovery = np.zeros(channels, dtype=np.int64)
        """The changes that a stuck channel must still show; 0 for the others."""

    def learn(self, rows: Floats, held: Mask | None) -> None:
        fresh = np.isfinite(rows) if held is None else np.isfinite(rows) & ~held
        if (counted := self.count(rows, None if fresh.all() else fresh)) is None:
            self.changes += len(rows)
        else:
            np.maximum(self.longest, counted[0].max(axis=0), out=self.longest)
            self.changes += counted[1].sum(axis=0)

    def set_limits(self, watched: Mask, learned: Floats) -> None:
        """A channel that seldom changed says nothing about how long it may rest.

        Nor is there a limit at an end of its range where it used to rest, such as off or full on.
        """
        rested = np.where(
            (learned[2:] == learned[1:-1]) & (learned[2:] == learned[:-2]), learned[2:], np.nan
        )
        for row, end in enumerate((np.fmin.reduce(learned), np.fmax.reduce(learned))):
            self.stops[row] = np.where((rested == end).any(axis=0), end, np.nan)
        lively = watched & (self.changes > _LEAST_CHANGES)
        self.limit = np.where(lively, _LEAST_RUN + _TIMES_LONGEST * self.longest, _NEVER)
        self.suspect = np.where(lively, 2 + 3 * self.longest, _NEVER)

    def follow(self) -> None:
        """A day without a stuck sensor has passed, so its runs were normal too."""
        self.longest = np.maximum(self.longest, self.today)
        self.limit = np.maximum(self.limit, _LEAST_RUN + _TIMES_LONGEST * self.longest)
        self.today = np.zeros_like(self.today)

    def allow(self, channels: Mask) -> None:
        """These may rest for any time."""
        self.limit, self.suspect = (
            np.where(channels, _NEVER, x) for x in (self.limit, self.suspect)
        )
        self.recovery = np.zeros_like(self.recovery)

    def count(self, rows: Floats, fresh: Mask | None) -> tuple[Ints, Mask] | None:
        """The run at each frame, and where values changed; None if all changed at every frame."""
        values = rows if fresh is None else fill_forward(rows, fresh, self.last)
        changed = values != np.concatenate((self.last[None], values[:-1]))
        self.last = values[-1].copy()
        if fresh is None and changed.all() and not np.count_nonzero(self.run + self.recovery):
            return None
        changed |= (values == self.stops[0]) | (values == self.stops[1])
        if fresh is not None:
            changed &= fresh
        runs = run_lengths(self.run, ~changed if fresh is None else fresh & ~changed, changed)
        ended = np.concatenate((self.run[None], runs[:-1])) * changed
        np.maximum(self.today, (ended * (ended < self.limit)).max(axis=0), out=self.today)
        self.run = runs[-1].copy()
        return runs, changed

    def stuck(self, runs: Ints, changed: Mask) -> Mask | None:
        """Which channels are stuck at each frame, or None if none is or just was."""
        over = runs >= self.limit
        if not np.count_nonzero(over) and not np.count_nonzero(self.recovery):
            return None
        changes = np.add.accumulate(changed, dtype=np.int64)
        due = np.maximum.accumulate(np.where(over, changes + _CHANGES_TO_RECOVER, self.recovery))
        self.recovery = np.maximum(due[-1] - changes[-1], 0)
        stuck: Mask = due > changes
        return stuck

    @property
    def headroom(self) -> int:
        if np.count_nonzero(self.recovery):
            return 0
        return int(np.minimum.reduce(self.limit - self.run)) - 1
