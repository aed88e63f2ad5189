"""One stream from frames to alarms. The daemon and replay both use it."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from heapq import merge
from math import ceil
from typing import Any

import numpy as np

from agent.alarms.alarm import AGAIN, NORMAL_TOO, TAKEN_BACK, Alarm
from agent.alarms.catch_up import CatchUp
from agent.alarms.commands import Accept
from agent.alarms.detector_input import detector_columns, detector_config, has_detector
from agent.alarms.lifecycle import Refused
from agent.alarms.stream_point import StreamPoint
from agent.alarms.timed_detector import TimedDetector, new_detector
from agent.alarms.timing import Stopwatch
from agent.alarms.wire import Message
from agent.config.model import Stream
from agent.detect.arrays import Floats, Mask
from agent.detect.detector import Detector
from agent.detect.engine import Trace
from agent.detect.normal import Normal

DETECTED = ("change", "stuck", "drift")


class Watch(StreamPoint):
    """A stream with a detector, and what it takes to keep that in step with the life cycle.

    `record()` is small, and saved with every alarm. `snapshot()` is large, and saved rarely, so
    after a crash the detector may have to catch up.
    """

    __slots__ = (
        "_catch_up",
        "_columns",
        "_on_trace",
        "_skipped",
        "_standing_for",
        "_timed",
        "accepts",
        "has_times",
    )

    def __init__(
        self,
        name: str,
        config: Stream,
        *,
        seed: int = 0,
        on_trace: Callable[[Trace], None] | None = None,
    ) -> None:
        super().__init__(name, config)
        self.accepts = 0
        self.has_times = True
        """False where the frames' times are made up, as for a file that has none."""
        self._on_trace = on_trace
        detected = detector_config(config)
        self._columns = None if detected is config else detector_columns(config)
        self._timed = TimedDetector(detected, new_detector(detected, seed=seed))
        self._catch_up = CatchUp()
        self._skipped = 0
        """Frames beyond a limit that learning has left out, and the detector has not counted."""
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
        return self._timed.progress

    @property
    def level(self) -> float:
        return float(self.detector.level)

    @property
    def warnings(self) -> list[str]:
        warnings = [*self.detector.warnings, *super().warnings]
        if self.learning and self.limits.is_beyond(self.latest):
            warnings.append("frames beyond a limit are not learned, so learning waits")
        return warnings

    def normal(self) -> dict[str, Normal]:
        return super().normal() | self.detector.normal()

    def feed(self, times_ms: Sequence[int], rows: Floats, held: Mask | None = None) -> list[Alarm]:
        self._hear(rows)
        if self._columns is not None and held is not None:
            held = held[:, self._columns]
        seen = rows if self._columns is None else rows[:, self._columns]
        if not self.limits.channels:
            return self._detect(times_ms, seen, held, None)
        self.limits.frames = self.detector.frames + self._skipped
        passed, beyond, excused = [], [], []
        for time_ms, row in zip(times_ms, rows.tolist(), strict=True):
            passed += self.limits.judge(self.life, time_ms, row)
            # What a delay excuses, such as a defrost, was never learned and must not be a change.
            excused.append(self.limits.is_delaying(self.detector.channels))
            beyond.append(excused[-1] or self.limits.is_beyond(row))
        if any(excused):
            seen = np.where(np.array(excused)[:, None], np.nan, seen)
        found = self._detect(times_ms, seen, held, beyond if any(beyond) else None)
        return list(merge(passed, found, key=lambda alarm: alarm.event.frame))

    def accept(self, now_ms: int, reason: str, how: Accept = "afresh") -> list[Alarm]:
        frame, raised = max(0, self.detector.frames - 1), []
        if how == "keep":
            if not self.life.standing.keys() & DETECTED:
                raise Refused("no change, stuck or drift stands, so there is nothing to keep")
            if not self._timed.found:
                raise Refused("it is still catching up after a restart: try again in a while")
            self._timed.keep()
            reason = NORMAL_TOO
        elif how == "undo":
            if not self.detector.can_undo:
                raise Refused("there is no accept to take back")
            raised, reason = self._timed.undo(), TAKEN_BACK
        else:
            self._timed.relearn()
            self.accepts += 1
        self._catch_up = CatchUp()
        self._standing_for = Stopwatch()
        self.life.set_learning(self.learning)
        ended = [cause for cause in DETECTED if cause not in self._timed.found]
        alarms = [a for cause in ended for a in self.life.withdraw(cause, now_ms, reason)]
        for alarm in raised:
            alarms += self.life.apply(alarm.restated("raised", now_ms, reason))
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
        """`duty` has the hours until each kind of watching is on duty."""
        waits = {} if self.learning else {"frames": 0.0} | self.detector.duty()
        duty = {kind: ceil(seconds / 3600) for kind, seconds in waits.items()}
        return super().state_map(now_ms) | {"duty": duty}

    def record(self) -> dict[str, Any]:
        return super().record() | {"accepts": self.accepts}

    def snapshot(self) -> dict[str, Any]:
        return {
            "meaning": self.meaning,
            "accepts": self.accepts,
            "timed": self._timed.snapshot(),
            "standing_for": asdict(self._standing_for),
        }

    def restore_record(self, record: dict[str, Any]) -> None:
        super().restore_record(record)
        if record.get("meaning") == self.meaning:
            self.accepts = int(record["accepts"])

    def restore_learning(self, snapshot: dict[str, Any]) -> str:
        """The second step. Returns why the stream must learn afresh, or ""."""
        if snapshot["meaning"] != self.meaning:
            return "its settings have changed"
        if snapshot["accepts"] < self.accepts:
            return "it was accepted since its checkpoint"
        standing_for = Stopwatch(**snapshot["standing_for"])
        self._timed = TimedDetector.restore(self._timed.config, snapshot["timed"])
        self.accepts = snapshot["accepts"]
        self._standing_for = standing_for
        # Release 0.1.0 did not record which channels were heard.
        if self.detector.frames and self.unheard == self.config.names:
            self.unheard = ()
        return ""

    def start_from(self, learned: Detector) -> None:
        """In place of the second step: a detector that has learned from history."""
        self._timed = TimedDetector(self._timed.config, learned)

    def reconcile(self, now_ms: int) -> list[Alarm]:
        alarms = super().reconcile(now_ms)
        for cause in DETECTED:
            told, found = self.life.standing.get(cause), self._timed.found.get(cause)
            if told and not found and self.detector.learning:
                alarms += self.life.withdraw(cause, now_ms, "learning afresh")
            else:
                self._catch_up.begin(cause, told, found, self.detector.frames)
        if self.life.standing.get("change") is None or "change" in self._catch_up.probations:
            self._standing_for = Stopwatch()
        return alarms

    def _detect(
        self, times_ms: Sequence[int], rows: Floats, held: Mask | None, beyond: list[bool] | None
    ) -> list[Alarm]:
        """In pieces, each up to the next frame at which something is to be decided."""
        alarms: list[Alarm] = []
        start = 0
        while start < (stop := len(times_ms)):
            if beyond and self.learning:
                stop = next((at for at in range(start, stop) if beyond[at] != beyond[start]), stop)
            if beyond and self.learning and beyond[start]:
                self._skip(stop - start)
            else:
                piece = slice(start, stop := min(stop, start + self._room(times_ms[start:stop])))
                untimed = beyond and beyond[piece] if self.has_times else [True] * (stop - start)
                flags = None if held is None else held[piece]
                alarms += map(
                    self._renumbered, self._take(times_ms[piece], rows[piece], flags, untimed)
                )
            start = stop
        return alarms

    def _skip(self, count: int) -> None:
        self._skipped += count
        self._timed.skip_gap()
        if self._on_trace:
            self._on_trace(Trace.blank(count))

    def _renumbered(self, alarm: Alarm) -> Alarm:
        frame, onset = (n + self._skipped for n in (alarm.event.frame, alarm.event.onset))
        return replace(alarm, event=replace(alarm.event, frame=frame, onset=onset))

    def _room(self, times_ms: Sequence[int]) -> int:
        room = self._timed.room(times_ms)
        if probations := self._catch_up.probations:
            room = min(room, max(1, min(probations.values()) - self.detector.frames))
        if self.config.accept_after is not None:
            # With no alarm yet the stopwatch is at zero, so one raised in this piece is due later.
            period_ms = 1000 * self.config.accept_after.seconds
            room = min(room, self._standing_for.room(times_ms, period_ms))
        return room

    def _take(
        self, times_ms: Sequence[int], rows: Floats, held: Mask | None, untimed: list[bool] | None
    ) -> list[Alarm]:
        life, detector, catch_up = self.life, self._timed.detector, self._catch_up
        found = self._timed.feed(times_ms, rows, held, self._on_trace, untimed)
        if life.learning and not detector.learning:
            life.set_learning(False)
        if not (found or life.standing or catch_up.probations):
            return found
        alarms, timed_from = [], 0
        for alarm in found:
            if alarm.event.is_repeat:
                alarms += life.remind(alarm.event.cause, alarm.event.frame, alarm.time_ms, AGAIN)
                continue
            if (news := catch_up.news(life, alarm)) is None:
                continue
            event = news.event
            if event.cause == "change" and event.kind != "updated":
                self._standing_for = Stopwatch()
                timed_from = max(0, len(times_ms) - (detector.frames - event.frame))
            alarms += life.apply(news)
        if catch_up.probations:
            standing = self._timed.found
            alarms += catch_up.end_probations(life, standing, detector.frames, times_ms[-1])
        if self.config.accept_after is not None and "change" in life.standing:
            period_ms = 1000 * self.config.accept_after.seconds
            self._standing_for.run(times_ms[timed_from:], period_ms)
            if self._standing_for.elapsed_ms >= period_ms:
                alarms += self.accept(times_ms[-1], "by accept_after")
        return alarms


def stream_point(
    name: str, config: Stream, on_trace: Callable[[Trace], None] | None = None
) -> StreamPoint:
    """A Watch, unless the stream learns nothing."""
    if has_detector(config):
        return Watch(name, config, on_trace=on_trace)
    return StreamPoint(name, config)
