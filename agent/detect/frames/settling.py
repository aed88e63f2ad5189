"""A level that had not settled while learning, such as a warming bearing, may go on drifting."""

import numpy as np

from agent.detect.arrays import Floats, Ints, Mask, as_index

_STEP = 2.0**-20
"""Levels are counted in whole steps of this, which keeps them exact for any split into blocks."""


class Settling:
    """For some range views, how far beyond the learned top the level has got by moving slowly.

    That much is forgiven from then on, up to a limit. A quicker move earns nothing, and neither
    does the time for which a view holds an alarm.
    """

    __slots__ = ("earned", "follower", "limits", "paces", "tops", "views")

    def __init__(self, views: Ints, tops: Floats, paces: Floats, limits: Floats) -> None:
        self.views, self.tops = views, tops
        self.paces = np.ceil(paces / _STEP).astype(np.int64)
        self.limits = (limits / _STEP).astype(np.int64)
        self.follower, self.earned = np.zeros((2, len(views)), dtype=np.int64)

    def paths(self, seen: Floats, holding: Mask) -> tuple[Ints, Ints]:
        """The follower, which falls with the level but rises only at the pace, and its earnings."""
        beyond = ((seen.take(as_index(self.views), axis=1) - self.tops) / _STEP).astype(np.int64)
        climb = np.arange(1, len(seen) + 1)[:, None] * self.paces
        follower = np.minimum(np.minimum.accumulate(beyond - climb), self.follower) + climb
        earning = np.minimum(follower, self.limits * ~holding[self.views])
        return follower, np.maximum(np.maximum.accumulate(earning), self.earned)

    def forgive(self, seen: Floats, earned: Ints) -> Floats:
        left = seen.copy()
        left[:, self.views] -= earned * _STEP
        return left

    def advance(self, follower: Ints, earned: Ints) -> None:
        self.follower, self.earned = follower.copy(), earned.copy()
