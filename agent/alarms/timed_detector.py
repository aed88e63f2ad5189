"""A detector, which counts frames, joined to settings and events that are in time."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from math import nan
from typing import Any, Self

import numpy as np

from agent.alarms.alarm import Alarm
from agent.alarms.timeline import Timeline
from agent.alarms.timing import Pace, Stopwatch
from agent.config.model import Stream
from agent.detect.arrays import Floats, Mask
from agent.detect.detector import Detector
from agent.detect.durations import Duration
from agent.detect.engine import Trace
from agent.detect.event import Event
from agent.detect.timezones import LATEST_TIME

FRESH_TO_LEARN = 50
"""Frames that are not just held over. With fewer, a stream would be "normal" and yet blind."""
_PACE_FRAMES = 100
_BUDGET_RANGE = (2, 10**15)
_FEW_FRAMES = 32  # up to about here, a list is quicker than an array


def new_detector(config: Stream, *, seed: int = 0, open_ended: bool = False) -> Detector:
    """If `open_ended`, it learns until told to finish, whatever `learn` is."""
    open_ended = open_ended or config.every is not None  # see FRESH_TO_LEARN
    options: dict[str, Any] = {}
    if isinstance(config.false_alarm_every, int):
        options["false_alarm_every"] = config.false_alarm_every
    return Detector(
        config.names,
        learn=None if open_ended or isinstance(config.learn, Duration) else config.learn,
        context=config.context,
        mode=config.mode,
        seed=seed,
        method=config.method,
        tolerance=config.tolerance,
        bet=config.bet,
        rule=config.rule,
        window=config.window,
        significance=config.significance,
        follow=config.follow,
        timezone=config.timezone,
        **options,
    )


class TimedDetector:
    """Feed it no more than `room()` frames at once, and the grouping changes no event."""

    __slots__ = (
        "_learning_time",
        "_pace",
        "_pacing",
        "config",
        "detector",
        "found",
        "timeline",
    )

    def __init__(self, config: Stream, detector: Detector) -> None:
        self.config = config
        self.detector = detector
        self.found: dict[str, Alarm] = {}
        """The latest alarm of each cause that stands in the detector."""
        self.timeline = Timeline(detector.frames)
        self._learning_time = Stopwatch()
        self._pace = Pace()
        self._pacing = True

    @property
    def progress(self) -> float:
        learn = self.config.learn
        if not self.detector.learning:
            return 1.0
        if isinstance(learn, Duration):
            return min(0.99, self._learning_time.elapsed_ms / (1000 * learn.seconds))
        return min(0.99, self.detector.learned_frames / learn)

    def room(self, times_ms: Sequence[int]) -> int:
        """How many of these frames there are until something is next to be decided."""
        if not self._pacing:
            return len(times_ms)
        learn = self.config.learn
        if not self.detector.learning:
            return max(1, _PACE_FRAMES - self._pace.gaps)
        if isinstance(learn, Duration):
            return self._learning_time.room(times_ms, 1000 * learn.seconds)
        return max(1, learn - self.detector.learned_frames)

    def feed(
        self,
        times_ms: Sequence[int],
        rows: Floats,
        held: Mask | None,
        on_trace: Callable[[Trace], None] | None,
        untimed: Sequence[bool] | None = None,
    ) -> list[Alarm]:
        """The detector is not told the time of `untimed` frames, and so learns none of them."""
        times = _seconds(times_ms)
        if untimed:
            times = [nan if hidden else time for time, hidden in zip(times, untimed, strict=True)]
        if on_trace is None:
            events = self.detector.update_many(rows, held, times=times)
        else:
            events, trace = self.detector.trace(rows, held, times=times)
            on_trace(trace)
        self.timeline.extend(times_ms)
        if self._pacing:
            self._keep_time(times_ms)
        return self._placed(events) if events else []

    def _placed(self, events: list[Event]) -> list[Alarm]:
        alarms = []
        for event in events:
            earlier = self.found.get(event.cause)
            same_onset = earlier is not None and earlier.event.onset == event.onset
            onset_ms = (
                earlier.onset_ms if earlier and same_onset else self.timeline.time_of(event.onset)
            )
            alarms.append(Alarm(event, self.timeline.time_of(event.frame), onset_ms))
            if not event.is_repeat:
                self.found.pop(event.cause, None)
                if event.kind in ("raised", "updated"):
                    self.found[event.cause] = alarms[-1]
        return alarms

    def relearn(self) -> None:
        self.detector.accept()
        self.found.clear()
        self._learning_time, self._pace, self._pacing = Stopwatch(), Pace(), True

    def keep(self) -> None:
        self.detector.accept(keep=True)
        self.found.clear()

    def undo(self) -> list[Alarm]:
        """The alarms that the last accept had ended."""
        self.found.clear()
        return self._placed([e for e in self.detector.undo_accept() if e.kind == "raised"])

    def skip_gap(self) -> None:
        """The time from the last frame to the next is not to be trusted, or was not watched."""
        self._learning_time.last_ms = self._pace.last_ms = None

    def snapshot(self) -> dict[str, Any]:
        return {
            "detector": self.detector.snapshot(),
            "found": [alarm.snapshot() for alarm in self.found.values()],
            "timeline": self.timeline.snapshot(),
            "lesson": asdict(self._learning_time),
            "pace": asdict(self._pace),
            "pacing": self._pacing,
        }

    @classmethod
    def restore(cls, config: Stream, snapshot: dict[str, Any]) -> Self:
        """`config` must have the snapshot's meaning; its sensitivity may differ."""
        timed = cls(config, Detector.restore(snapshot["detector"]))
        timed.found = {alarm.event.cause: alarm for alarm in map(Alarm.restore, snapshot["found"])}
        timed.timeline = Timeline.restore(snapshot["timeline"])
        timed._learning_time = Stopwatch(**snapshot["lesson"])
        timed._pace = Pace(**snapshot["pace"])
        timed._pacing = snapshot["pacing"]
        timed.detector.set_follow(config.follow)
        timed.detector.set_timezone(config.timezone)
        timed.detector.set_tolerance(config.tolerance)
        if not timed._pacing or isinstance(config.false_alarm_every, int):
            timed._set_budget()
        return timed

    def _keep_time(self, times_ms: Sequence[int]) -> None:
        learn, detector = self.config.learn, self.detector
        self._pace.add(times_ms)
        if detector.learning:
            if isinstance(learn, Duration):
                self._learning_time.run(times_ms, 1000 * learn.seconds)
                is_over = self._learning_time.elapsed_ms >= 1000 * learn.seconds
            else:
                is_over = detector.learned_frames >= learn
            if is_over and detector.fresh_frames >= min(FRESH_TO_LEARN, detector.learned_frames):
                detector.finish_learning()
            if detector.learning:
                return
        # A stream that learned from history, or from very few frames, goes on measuring.
        self._pacing = self._pace.gaps < _PACE_FRAMES
        if isinstance(self.config.false_alarm_every, Duration):
            self._set_budget()

    def _set_budget(self) -> None:
        budget = self.config.false_alarm_every
        if isinstance(budget, int):
            self.detector.set_false_alarm_every(budget)
        elif not self._pacing and (frames := self._pace.frames_in(budget.seconds)) is not None:
            least, most = _BUDGET_RANGE
            self.detector.set_false_alarm_every(max(least, min(most, round(frames))))


def _seconds(times_ms: Sequence[int]) -> list[float] | Floats:
    """NaN for a time that cannot be true."""
    if len(times_ms) <= _FEW_FRAMES:
        return [ms / 1000 if abs(ms) < 1000 * LATEST_TIME else nan for ms in times_ms]
    seconds = np.array(times_ms, dtype=float) / 1000
    return np.where(np.abs(seconds) < LATEST_TIME, seconds, nan)
