"""Frames that provably cannot cause an event wait here, and go through as one block.

A block costs little more than one frame, so this is what makes frame-by-frame input cheap.
"""

import math

import numpy as np

from agent.detect.arrays import Floats, Mask
from agent.detect.rhythm.days import Calm

MOST_WAITING = 16
NEVER_CALM: Calm = (math.inf, -math.inf, [], [])

Frames = tuple[Floats, Mask | None, Floats | None]
"""Rows, which of their values are held over, and their times."""


class WaitingFrames:
    __slots__ = ("calm", "count", "headroom", "held", "rows", "times")

    def __init__(self, channels: int) -> None:
        self.rows = np.empty((MOST_WAITING + 1, channels))
        self.held: Mask | None = None
        self.times: list[float] = []
        self.count = 0
        self.headroom = 0
        """How many frames the frame layer lets wait."""
        self.calm = NEVER_CALM
        """Which frames the time layer lets wait."""

    def fits(self, count: int) -> bool:
        return self.count + count <= len(self.rows)

    def add(self, rows: Floats, held: Mask | None, times: list[float] | None) -> bool:
        """Returns whether they may go on waiting."""
        start, self.count = self.count, self.count + len(rows)
        self.rows[start : self.count] = rows
        if held is not None:
            if self.held is None:
                self.held = np.zeros(self.rows.shape, dtype=bool)
            self.held[start : self.count] = held
        if times is None:
            return self.count <= self.headroom
        if len(self.times) < start:
            self.times += [math.nan] * (start - len(self.times))
        self.times += times
        if self.count > self.headroom:
            return False
        earliest, latest, lows, highs = self.calm
        previous = self.times[start - 1] if start else earliest
        for time, row in zip(times, rows.tolist(), strict=True):
            if not previous <= time < latest:
                return False
            previous = time
            for value, low, high in zip(row, lows, highs, strict=False):
                if value < low or value > high:
                    return False
        return True

    def take(self) -> Frames:
        count, held, times = self.count, self.held, self.times
        self.count, self.held, self.times = 0, None, []
        padded = np.array(times + [math.nan] * (count - len(times))) if times else None
        return self.rows[:count], None if held is None else held[:count], padded
