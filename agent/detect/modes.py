"""A calibration for each operating mode, with one alarm for all of them."""

import math
from dataclasses import replace

from agent.detect.calibration import Calibration
from agent.detect.engine import Block
from agent.detect.event import Cause, Event
from agent.detect.normal import Normal
from agent.detect.settings import LEAST_LEARNING, MOST_MODES, Settings

_ENOUGH_FOR_A_MODE = 200


class Modes:
    """One learning period and what follows it. A stream with no mode channel has one mode, 0.

    A mode that was rare or absent while learning goes on learning until it has enough frames.
    """

    __slots__ = (
        "alarms",
        "calibrations",
        "enough",
        "learn",
        "learned",
        "learning",
        "overflowed",
        "settings",
    )

    def __init__(self, settings: Settings, learn: int | None) -> None:
        self.settings = settings
        self.learn = learn
        self.learned = 0
        self.learning = True
        self.calibrations: dict[float, Calibration] = {}
        self.alarms: dict[tuple[Cause, float], Event] = {}
        self.enough = _ENOUGH_FOR_A_MODE
        self.overflowed = False

    def frames_until_turn(self, mode: float) -> float:
        """How many frames of `mode` may come as one block before some learning ends."""
        if self.learning:
            return self.learn - self.learned if self.learn else math.inf
        calibration = self.calibrations.get(mode)
        if calibration is None:
            return self.enough
        return math.inf if calibration.engine else self.enough - calibration.learned

    def update(self, mode: float, block: Block) -> list[Event]:
        calibration = self.calibrations.get(mode) or self._open(mode)
        events = calibration.update(block) if calibration else []
        if self.learning:
            self.learned += len(block.rows)
            if self.learned == self.learn:
                self.finish_learning()
        elif calibration and calibration.learned >= self.enough:
            calibration.finish(self.settings)
        return [self._merged(mode, event) for event in events]

    def _open(self, mode: float) -> Calibration | None:
        if math.isnan(mode):
            return None
        if len(self.calibrations) == MOST_MODES:
            self.overflowed = True
            return None
        expected = self.learn if self.learning else self.enough
        calibration = Calibration(len(self.settings.channels), expected, late=not self.learning)
        self.calibrations[mode] = calibration
        return calibration

    def finish_learning(self) -> None:
        self.learning = False
        kept = sum(calibration.learned for calibration in self.calibrations.values())
        self.enough = max(min(_ENOUGH_FOR_A_MODE, kept // 2), LEAST_LEARNING)
        for calibration in self.calibrations.values():
            if calibration.learned >= self.enough:
                calibration.finish(self.settings)

    def _merged(self, mode: float, event: Event) -> Event:
        """While another mode has the same alarm standing, a beginning or end only updates it."""
        self.alarms.pop((event.cause, mode), None)
        others = [other for (cause, _), other in self.alarms.items() if cause == event.cause]
        if event.kind in ("raised", "updated"):
            self.alarms[event.cause, mode] = replace(event, is_repeat=False)
            return replace(event, kind="updated", onset=others[0].onset) if others else event
        return replace(others[0], kind="updated", frame=event.frame) if others else event

    def end_day(self, frame: int, *, is_healthy: bool) -> list[Event]:
        return [
            self._merged(mode, event)
            for mode, calibration in self.calibrations.items()
            if calibration.engine
            for event in calibration.engine.end_day(frame, self.settings, is_healthy=is_healthy)
        ]

    def keep(self) -> None:
        self.alarms.clear()
        for calibration in self.calibrations.values():
            if calibration.engine:
                calibration.engine.keep(self.settings)

    def configure(self, settings: Settings) -> None:
        self.settings = settings
        for calibration in self.calibrations.values():
            if calibration.engine:
                calibration.engine.configure(settings)

    @property
    def headroom(self) -> float:
        """How many further frames can neither cause an event nor end the learning."""
        if self.learning:
            return self.frames_until_turn(0.0) - 1
        rooms = (
            c.engine.headroom if c.engine else self.enough - c.learned - 1
            for c in self.calibrations.values()
        )
        return min(rooms, default=0)

    @property
    def level(self) -> float:
        return max((c.engine.level for c in self.calibrations.values() if c.engine), default=0.0)

    def normal(self, mode: float) -> dict[str, Normal]:
        calibration = self.calibrations.get(mode)
        return calibration.engine.normal() if calibration and calibration.engine else {}

    def warnings(self, *, named: bool) -> list[str]:
        found = []
        for mode, calibration in self.calibrations.items():
            prefix = f"mode {mode:.10g}: " if named else ""
            if calibration.engine:
                found += [prefix + warning for warning in calibration.engine.warnings]
            elif not self.learning:
                found.append(f"{prefix}still learning, so not yet watched")
            if calibration.late:
                found.append(f"{prefix}first seen after learning; its first frames count as normal")
        if self.overflowed:
            found.append(
                f"more than {MOST_MODES} modes were seen; the further ones are not watched"
            )
        return found
