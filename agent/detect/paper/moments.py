"""Running mean and variance, over everything or over a sliding window, at O(1) a step."""

import numpy as np


class Welford:
    """The moments of all values so far."""

    __slots__ = ("count", "mean", "squares")

    def __init__(self) -> None:
        self.count = 0
        self.mean = 0.0
        self.squares = 0.0

    def add(self, value: float) -> None:
        self.count += 1
        step = value - self.mean
        self.mean += step / self.count
        self.squares += step * (value - self.mean)

    @property
    def variance(self) -> float:
        return max(self.squares, 0.0) / (self.count - 1) if self.count > 1 else 0.0


class SlidingMoments(Welford):
    """The moments of the last `window` values, by the recursion in the paper's appendix.

    Adding and subtracting for ever would let rounding errors grow. So a plain Welford runs
    alongside, and replaces the moments each time it has seen exactly one window.

    >>> moments = SlidingMoments(3)
    >>> for value in (9.0, 1.0, 2.0, 3.0):
    ...     moments.add(value)
    >>> moments.mean, moments.variance
    (2.0, 1.0)
    """

    __slots__ = ("fresh", "ring")

    def __init__(self, window: int) -> None:
        super().__init__()
        self.ring = np.zeros(window)
        self.fresh = Welford()

    def add(self, value: float) -> None:
        window, fresh = len(self.ring), self.fresh
        old = self.ring.item(fresh.count)
        self.ring[fresh.count] = value
        fresh.add(value)
        if fresh.count == window:
            self.count, self.mean, self.squares = window, fresh.mean, fresh.squares
            self.fresh = Welford()
        elif self.count < window:
            super().add(value)
        else:
            mean_before = self.mean
            self.mean += (value - old) / window
            self.squares += (value + old - self.mean - mean_before) * (value - old)

    @property
    def total(self) -> float:
        return self.mean * self.count
