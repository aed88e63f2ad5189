"""Days and nothing more: all of the time layer that a stream with operating modes has."""

from agent.detect.arrays import Floats, Mask
from agent.detect.normal import Normal
from agent.detect.rhythm.clock import DAY, Clock
from agent.detect.rhythm.departure import Turn
from agent.detect.settings import Settings

Calm = tuple[float, float, list[float], list[float]]
"""The earliest and latest time, and each channel's lowest and highest value."""


class Days:
    """`Rhythm` fills in the methods that do nothing here, and says what they are for."""

    __slots__ = ("clock",)

    def __init__(self, settings: Settings, time: float) -> None:
        self.clock = Clock(settings.timezone, time)

    def switching(self, times: Floats) -> Mask | None:
        return None

    def update(
        self, first: int, times: Floats, rows: Floats, held: Mask | None, episode: Mask | None
    ) -> list[Turn]:
        return []

    def close_hours(self, frame: int) -> list[Turn]:
        return []

    def mark(self, channel: int, onset: int, end: int) -> None:
        pass

    def interrupt(self) -> None:
        pass

    def forget_hours(self) -> None:
        pass

    def keep(self, channels: Mask) -> None:
        pass

    def end_day(self, in_alarm: Mask) -> None:
        self.clock.end_day()

    def start_day(self, now: float) -> bool:
        """Go on with the next day and return True, or after a long gap or a step, with `now`."""
        is_next = 0 <= now - self.clock.day_end < 2 * DAY
        if is_next:
            self.clock.next_day()
        else:
            self.clock.start_day(now)
        return is_next

    def configure(self, settings: Settings, *, learning: bool) -> None:
        self.clock.timezone = settings.timezone

    def calm(self) -> Calm:
        return self.clock.latest, self.clock.day_end - self.clock.skew, [], []

    @property
    def cycle_seconds(self) -> float:
        return 0.0

    @property
    def level(self) -> float:
        return 0.0

    def normal(self) -> dict[int, Normal]:
        return {}

    def duty(self) -> dict[str, float]:
        return {}
