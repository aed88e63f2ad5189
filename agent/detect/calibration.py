"""One operating mode's life: learning, then watching."""

import numpy as np

from agent.detect.buffer import CalibrationBuffer
from agent.detect.engine import Block, Engine
from agent.detect.event import Event
from agent.detect.frames.engine import FrameEngine
from agent.detect.frames.stuck import Repeats
from agent.detect.settings import Settings


class Calibration:
    __slots__ = ("buffer", "engine", "late", "repeats")

    def __init__(self, channels: int, expected: int | None, *, late: bool) -> None:
        self.buffer: CalibrationBuffer | None = CalibrationBuffer(channels, expected)
        self.repeats: Repeats | None = Repeats(channels)
        """Until the engine takes it over. A snapshot would make two of one that both held."""
        self.engine: Engine | None = None
        self.late = late
        """Whether the mode first came after the learning period."""

    @property
    def learned(self) -> int:
        return self.buffer.count if self.buffer else 0

    def update(self, block: Block) -> list[Event]:
        if self.engine is not None:
            return self.engine.update(block)
        assert self.buffer is not None and self.repeats is not None
        rows, held = block.rows, block.held
        if held is not None:
            # A frame that only repeats held values would take the room of one that tells something.
            telling = (np.isfinite(rows) & ~held).any(axis=1) | ~held.any(axis=1)
            rows, held = rows[telling], held[telling]
        self.buffer.add(rows, held)
        self.repeats.learn(block.rows, block.held)
        return []

    def finish(self, settings: Settings) -> None:
        if self.buffer is not None and self.repeats is not None:
            sample, repeats = self.buffer.sample(), self.repeats
            self.buffer = self.repeats = None
            if settings.method == "paper":
                from agent.detect.paper.engine import PaperEngine  # few need its memory

                self.engine = PaperEngine(sample, settings)
            else:
                self.engine = FrameEngine(sample, repeats, settings)
