"""Frames that provably cannot cause an event wait here, and go through as one block.

A block costs little more than one frame, so this is what makes frame-by-frame input cheap. The
frame layer can promise only a few frames without an event, and the time layer up to an hour. So
frames wait twice: for both layers, and then for the time layer alone.
"""

import math
from array import array
from typing import TYPE_CHECKING

import numpy as np

from agent.detect.arrays import Floats, Mask
from agent.detect.engine import Block

if TYPE_CHECKING:
    from agent.detect.rhythm.days import Calm, Days

MOST_WAITING = 16
# The time layer gets frames once they are this many and this large. More would cost memory.
_POSTPONED_FRAMES, _POSTPONED_BYTES = 32, 1024
_NEVER_CALM: "Calm" = (math.inf, -math.inf, [], [])

Frames = tuple[Floats, Mask | None, Floats | None]
"""Rows, which of their values are held over, and their times."""


class WaitingFrames:
    """Frames that neither layer has seen."""

    __slots__ = ("calm", "count", "gap_limit", "headroom", "held", "is_steady", "rows", "times")

    def __init__(self, channels: int) -> None:
        self.rows = np.empty((MOST_WAITING + 1, channels))
        self.held: Mask | None = None
        self.times: list[float] = []
        self.count = 0
        self.headroom = 0
        """How many frames the frame layer lets wait."""
        self.calm = _NEVER_CALM
        """Which frames the time layer lets wait."""
        self.gap_limit = -1.0
        self.is_steady = True
        """Whether all are calm, with no gap before any: the time layer may see them later."""

    def ask(self, rhythm: "Days | None") -> None:
        """The time layer has seen every frame so far, and says which further ones are calm."""
        self.calm = rhythm.calm() if rhythm else _NEVER_CALM
        self.gap_limit = rhythm.clock.gap_limit if rhythm and not rhythm.clock.skew else -1.0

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
            self.is_steady = False
            return self.count <= self.headroom
        if len(self.times) < start:
            self.times += [math.nan] * (start - len(self.times))
        self.times += times
        if self._are_calm(rows, times):
            return self.count <= self.headroom
        self.is_steady = False
        return False

    def _are_calm(self, rows: Floats, times: list[float]) -> bool:
        previous, latest, lows, highs = self.calm
        for time, row in zip(times, rows.tolist(), strict=True):
            if not previous <= time < latest:
                return False
            if time - previous > self.gap_limit:
                self.is_steady = False
            previous = time
            for value, low, high in zip(row, lows, highs, strict=False):
                if value < low or value > high:
                    return False
        self.calm = previous, latest, lows, highs
        return True

    def take(self) -> Frames:
        count, held, times = self.count, self.held, self.times
        self.count, self.held, self.times, self.is_steady = 0, None, [], True
        padded = np.array(times + [math.nan] * (count - len(times))) if times else None
        return self.rows[:count], None if held is None else held[:count], padded


class PostponedFrames:
    """Calm frames that the frame layer has seen, and the time layer has not."""

    __slots__ = ("_episode", "_first", "_held", "_times", "_values")

    def __init__(self) -> None:
        self._first = 0
        self._times, self._values = array("d"), bytearray()
        self._held, self._episode = bytearray(), bytearray()
        """Each is empty until a block has such a mask."""

    def __len__(self) -> int:
        return len(self._times)

    @property
    def is_full(self) -> bool:
        return len(self._times) >= _POSTPONED_FRAMES and len(self._values) >= _POSTPONED_BYTES

    def add(self, block: Block) -> None:
        assert block.times is not None
        self._first = block.first - len(self._times)
        before = len(self._times) * block.rows.shape[1]
        for flags, mask in ((self._held, block.held), (self._episode, block.episode)):
            if mask is not None:
                flags += bytes(before - len(flags)) + mask.tobytes()
        self._times.frombytes(block.times.tobytes())
        self._values += block.rows.tobytes()

    def take(self) -> Block:
        """All of them as one block, with none of what only the frame layer needs."""
        times = np.array(self._times)
        rows = np.frombuffer(self._values).reshape(len(times), -1)
        held, episode = (_mask(flags, rows) for flags in (self._held, self._episode))
        self._times, self._values = array("d"), bytearray()
        self._held, self._episode = bytearray(), bytearray()
        return Block(self._first, rows, held, ties=times[:0], times=times, episode=episode)


def _mask(flags: bytearray, rows: Floats) -> Mask | None:
    if not flags:
        return None
    return np.frombuffer(flags.ljust(rows.size, b"\0"), dtype=bool).reshape(rows.shape)
