"""The two clocks, read together."""

import time

_STEP_MS = 2000


class Clock:
    """`now` is monotonic seconds, for timers; `wall_ms` is Unix time, for stamping events."""

    __slots__ = ("now", "wall_ms")

    def __init__(self) -> None:
        self.now = time.monotonic()
        self.wall_ms = time.time_ns() // 1_000_000

    def read(self) -> int:
        """Returns by how many milliseconds the wall clock has been stepped since the last read."""
        now, wall_ms = time.monotonic(), time.time_ns() // 1_000_000
        step_ms = wall_ms - self.wall_ms - round(1000 * (now - self.now))
        self.now, self.wall_ms = now, wall_ms
        return step_ms if abs(step_ms) > _STEP_MS else 0
