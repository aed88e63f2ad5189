"""Random numbers that depend on the seed and the frame number alone."""

import numpy as np

from agent.detect.arrays import Floats

_BATCH = 32
_GOLDEN = 0x9E3779B97F4A7C15


def uniforms(seed: int, first: int, count: int) -> Floats:
    """Draws `first` to `first + count` of the SplitMix64 sequence, strictly between 0 and 1."""
    state = np.arange(first + 1, first + count + 1, dtype=np.uint64)
    state *= np.uint64(_GOLDEN)
    state += np.uint64(seed * 0xD1342543DE82EF95 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state ^= state >> np.uint64(shift)
        state *= np.uint64(factor)
    state ^= state >> np.uint64(31)
    return ((state >> np.uint64(12)) + 0.5) / 2.0**52


class TieBreaker:
    """`uniforms`, drawn ahead so that asking for a few at a time stays cheap."""

    __slots__ = ("drawn", "first", "seed")

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.first = 0
        self.drawn = uniforms(seed, 0, _BATCH)

    def at(self, first: int, count: int) -> Floats:
        if count > _BATCH:
            return uniforms(self.seed, first, count)
        if not self.first <= first <= self.first + _BATCH - count:
            self.first, self.drawn = first, uniforms(self.seed, first, _BATCH)
        return self.drawn[first - self.first : first - self.first + count]
