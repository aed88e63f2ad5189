"""One stream from frames to alarms. The daemon and replay both use it."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

from agent.alarms.alarm import Alarm
from agent.alarms.point import Point
from agent.alarms.timed_detector import TimedDetector, new_detector
from agent.alarms.timing import Stopwatch
from agent.alarms.wire import Message
from agent.config.model import Stream
from agent.detect.arrays import Floats, Mask
from agent.detect.detector import Detector
from agent.detect.engine import Trace

DETECTED = ("change", "stuck")
_PROBATION_RANGE = (200, 10_000)


class Watch(Point):
    """A detector, a life cycle, and what it takes to keep the two in step across a crash.

    `record()` is small, and saved with every alarm. `snapshot()` is large, and saved rarely, so it
    may be older. Where the two disagree about a cause, the record holds for a probation of some
    hundred frames, in which the detector can catch up; after it the detector is believed.
    """

    __slots__ = (
        "_on_trace",
        "_probations",
        "_standing_for",
        "_timed",
        "accepts",
        "config",
        "meaning",
    )

    def __init__(
        self,
        name: str,
        config: Stream,
        *,
        seed: int = 0,
        on_trace: Callable[[Trace], None] | None = None,
    ) -> None:
        super().__init__(name, config.severity)
        self.config = config
        self.meaning = config.meaning()
        self.accepts = 0
        self._on_trace = on_trace
        self._timed = TimedDetector(config, new_detector(config, seed=seed))
        self._probations: dict[str, int] = {}
        self._standing_for = Stopwatch()
        self.life.set_learning(True)

    @property
    def detector(self) -> Detector:
        return self._timed.detector

    @property
    def learning(self) -> bool:
        return self.detector.learning

    @property
    def revision(self) -> tuple[int, int]:
        """Differs whenever the snapshot would."""
        return self.detector.frames, self.accepts

    @property
    def progress(self) -> float:
        """Of learning, from 0 to 1."""
        return self._timed.progress

    @property
    def units(self) -> dict[str, str]:
        return {channel.name: channel.unit for channel in self.config.channels if channel.unit}

    def feed(self, times_ms: Sequence[int], rows: Floats, held: Mask | None = None) -> list[Alarm]:
        """The alarms to publish. They are the same however the frames are grouped."""
        alarms: list[Alarm] = []
        while (room := self._room(times_ms)) < len(times_ms):
            alarms += self._take(
                times_ms[:room], rows[:room], None if held is None else held[:room]
            )
            times_ms, rows, held = (
                times_ms[room:],
                rows[room:],
                None if held is None else held[room:],
            )
        return alarms + self._take(times_ms, rows, held) if len(times_ms) else alarms

    def accept(self, now_ms: int, reason: str) -> list[Alarm]:
        frame = max(0, self.detector.frames - 1)
        self._timed.relearn()
        self._probations.clear()
        self._standing_for = Stopwatch()
        self.accepts += 1
        self.life.set_learning(True)
        alarms = [a for cause in DETECTED for a in self.life.withdraw(cause, now_ms, reason)]
        return [replace(alarm, event=replace(alarm.event, frame=frame)) for alarm in alarms]

    def clock_stepped(self, step_ms: int) -> None:
        super().clock_stepped(step_ms)
        self._timed.timeline.shift(step_ms)
        self.skip_gap()

    def skip_gap(self) -> None:
        """Count the time until the next frame neither as learning nor towards `accept_after`."""
        self._timed.skip_gap()
        self._standing_for.last_ms = None

    def state_map(self, now_ms: int) -> Message:
        return super().state_map(now_ms) | {
            "learned": round(self.progress, 2),
            "level": round(float(self.detector.level), 2),
            "warnings": list(self.detector.warnings),
            "units": self.units,
        }

    def record(self) -> dict[str, Any]:
        return super().record() | {"meaning": self.meaning, "accepts": self.accepts}

    def snapshot(self) -> dict[str, Any]:
        return {
            "meaning": self.meaning,
            "accepts": self.accepts,
            "timed": self._timed.snapshot(),
            "standing_for": asdict(self._standing_for),
        }

    def restore_record(self, record: dict[str, Any]) -> None:
        """The first step of a restart. It and the next raise one of DAMAGE on bad input."""
        self.life = Point.from_record(self.name, record).life
        if record.get("meaning") == self.meaning:
            self.accepts = int(record["accepts"])

    def restore_learning(self, snapshot: dict[str, Any]) -> str:
        """The second step. Returns why the stream must learn afresh, or ""."""
        if snapshot["meaning"] != self.meaning:
            return "its settings have changed"
        if snapshot["accepts"] < self.accepts:
            return "it was accepted since its checkpoint"
        standing_for = Stopwatch(**snapshot["standing_for"])
        self._timed = TimedDetector.restore(self.config, snapshot["timed"])
        self.accepts = snapshot["accepts"]
        self._standing_for = standing_for
        return ""

    def start_from(self, learned: Detector) -> None:
        """In place of the second step: a detector that has learned from history."""
        self._timed = TimedDetector(self.config, learned)

    def reconcile(self, now_ms: int) -> list[Alarm]:
        """The last step: bring the life cycle and the detector together."""
        self.life.set_learning(self.detector.learning)
        alarms = []
        for cause in DETECTED:
            told, found = self.life.standing.get(cause), self._timed.found.get(cause)
            if told and not found and self.detector.learning:
                alarms += self.life.withdraw(cause, now_ms, "learning afresh")
            elif (alarm := told or found) and not (told and found):
                least, most = _PROBATION_RANGE
                delay = alarm.event.frame - alarm.event.onset
                self._probations[cause] = self.detector.frames + max(least, min(most, 4 * delay))
        if self.life.standing.get("change") is None or "change" in self._probations:
            self._standing_for = Stopwatch()
        return alarms

    def _room(self, times_ms: Sequence[int]) -> int:
        room = self._timed.room(times_ms)
        if self._probations:
            room = min(room, max(1, min(self._probations.values()) - self.detector.frames))
        if self.config.accept_after is not None:
            # With no alarm yet the stopwatch is at zero, so one raised in this piece is due later.
            period_ms = 1000 * self.config.accept_after.seconds
            room = min(room, self._standing_for.room(times_ms, period_ms))
        return room

    def _take(self, times_ms: Sequence[int], rows: Floats, held: Mask | None) -> list[Alarm]:
        life, detector = self.life, self._timed.detector
        found = self._timed.feed(times_ms, rows, held, self._on_trace)
        if life.learning and not detector.learning:
            life.set_learning(False)
        if not (found or life.standing or self._probations):
            return found
        alarms, timed_from = [], 0
        for alarm in found:
            event = alarm.event
            was_on_probation = self._probations.pop(event.cause, None) is not None
            if was_on_probation and event.kind == "raised" and event.cause in life.standing:
                continue  # the plant knows already
            if event.cause == "change" and event.kind != "updated":
                self._standing_for = Stopwatch()
                timed_from = max(0, len(times_ms) - (detector.frames - event.frame))
            alarms += life.apply(alarm)
        if self._probations:
            alarms += self._end_probations(times_ms[-1])
        if self.config.accept_after is not None and "change" in life.standing:
            period_ms = 1000 * self.config.accept_after.seconds
            self._standing_for.run(times_ms[timed_from:], period_ms)
            if self._standing_for.elapsed_ms >= period_ms:
                alarms += self.accept(times_ms[-1], "by accept_after")
        return alarms

    def _end_probations(self, now_ms: int) -> list[Alarm]:
        alarms = []
        for cause in [c for c, frame in self._probations.items() if frame <= self.detector.frames]:
            del self._probations[cause]
            if found := self._timed.found.get(cause):
                alarms += self.life.apply(found.restated("raised", now_ms))
            else:
                told = self.life.standing[cause]
                alarms += self.life.apply(told.restated("cleared", now_ms))
        return alarms
