"""The test for "back to normal", which ends an alarm."""

import numpy as np

from agent.detect.arrays import Floats, Ints, Mask, as_index, reflected_sums
from agent.detect.frames.bets import NORMAL_SCORES

_STEP = 64
"""Normal scores are counted in whole 64ths, which keeps the sums exact."""

_SCORES = np.round(np.clip(np.append(NORMAL_SCORES, 0), -1, 3.5) * _STEP).astype(np.int64)
_NEWS = np.append(np.ones(len(NORMAL_SCORES), dtype=np.int64), 0)
_NATS_TO_RELEASE = 12
_GUESS_FRAMES = 16


class Release:
    """A view that has passed its threshold holds the alarm until a test of its own releases it.

    That test is a CUSUM for the change back, from the fault's mean normal score to zero. A large
    fault is thus seen to end within a few frames, and a faint one is not dropped by chance.
    """

    __slots__ = ("counts", "needed", "returns", "totals", "views")

    def __init__(self, memories: Floats) -> None:
        self.views = np.zeros(len(memories), dtype=bool)
        self.needed = (_NATS_TO_RELEASE * np.sqrt(memories) * _STEP**2).astype(np.int64)
        self.counts, self.totals, self.returns = np.zeros((3, len(memories)), dtype=np.int64)

    def join(self, view: int) -> None:
        """The frames that raised it were the fault's worst, so the mean starts from a faint one."""
        self.views[view] = True
        self.counts[view], self.returns[view] = _GUESS_FRAMES, 0
        self.totals[view] = _GUESS_FRAMES * _STEP // 2

    def paths(self, cells: Ints) -> Ints:
        """The counts, totals and sums after each frame. They stay as they are until `advance`."""
        places = as_index(cells)
        scores, news = _SCORES.take(places), _NEWS.take(places) * self.views
        counts = np.add.accumulate(news) + self.counts
        totals = np.add.accumulate(scores * news) + self.totals
        means = np.minimum(np.maximum(totals // np.maximum(counts, 1), _STEP // 2), 3 * _STEP)
        returns = reflected_sums(self.returns, news * means * (means // 2 - scores))
        return np.array([counts, totals, returns])

    def released(self, paths: Ints) -> Mask:
        released: Mask = paths[2] >= self.needed
        return released

    def advance(self, reached: Ints) -> None:
        released = self.released(reached)
        self.counts, self.totals, self.returns = reached.copy()
        self.views &= ~released
        self.returns[released] = 0
