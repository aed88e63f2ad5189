"""Gives each point its frames and conditions, and passes on what comes of them."""

import logging
from collections.abc import Callable
from contextlib import suppress

from agent.alarms.alarm import Alarm
from agent.alarms.point import Point
from agent.alarms.stream_point import StreamPoint
from agent.alarms.watch import DETECTED, Watch
from agent.config.model import Stream
from agent.daemon.clock import Clock
from agent.daemon.curves import Curves
from agent.daemon.delays import Delays
from agent.daemon.event_log import EventLog
from agent.daemon.registry import Registry, snapshot_of
from agent.store.checkpointer import Checkpointer
from agent.store.recorder import Recorder
from agent.streams.messages import Condition, Frames

log = logging.getLogger(__name__)

SHARED = "@agent"
"""The name of the pipeline's own checkpoint, which no stream can have."""


class Feeder:
    def __init__(
        self,
        registry: Registry,
        event_log: EventLog,
        checkpointer: Checkpointer,
        recorder: Recorder,
        delays: Delays,
        curves: Curves,
        clock: Clock,
        on_progress: Callable[[], None],
    ) -> None:
        self.faults: dict[str, tuple[int, str]] = {}
        """For a stream whose latest blocks met an internal error: how many, and which error."""
        self._registry = registry
        self._event_log = event_log
        self._checkpointer = checkpointer
        self._recorder = recorder
        self._delays = delays
        self._curves = curves
        self._clock = clock
        self._on_progress = on_progress

    def take_frames(self, frames: Frames) -> None:
        name = frames.stream
        watch = self._registry.watches.get(name) or self._registry.add(name, frames.config)
        life = watch.life
        was_learning, changes = life.learning, life.changes
        unheard, excursions = watch.unheard, watch.limits.revision
        detected = [*map(life.standing.get, DETECTED)]
        self._curves.add(frames)
        try:
            alarms = watch.feed(frames.times_ms, frames.rows, frames.held)
        except Exception as error:
            self.recover(name, error, has_lost_alarms=life.changes != changes)
            return
        if life.changes != changes or watch.unheard != unheard:
            self.tell(watch, alarms, frames)
        elif watch.limits.revision != excursions:
            self._delays.record(watch)
        if watch.limits.excursions:
            self._delays.follow(watch)
        if isinstance(watch, Watch):
            if life.changes != changes and [*map(life.standing.get, DETECTED)] != detected:
                self._checkpointer.hurry(name, self._clock.now)
            if life.learning and not was_learning:
                log.info("%s: relearning, because accept_after has passed", name)
                self._checkpointer.relearning(name, self._clock.now)
            elif was_learning and not life.learning:
                self._learned(watch)
        self._recorder.add(frames)
        if self.faults:
            self.faults.pop(name, None)

    def _learned(self, watch: Watch) -> None:
        warnings = "".join(f"; {warning}" for warning in watch.detector.warnings)
        log.info("%s: has learned, and is watching%s", watch.name, warnings)
        self._event_log.show(watch)
        # First, since what was learned is wrong without its columns, and its pace is known now.
        self._checkpointer.hurry(SHARED, self._clock.now)
        self._checkpointer.hurry(watch.name, self._clock.now)
        # Fitting is slow, and a thousand streams may all come to it in one batch.
        self._event_log.commit()
        self._on_progress()

    def recover(self, name: str, error: Exception, *, has_lost_alarms: bool = False) -> None:
        """As after a crash: go back to the record and, if it fails again, to the checkpoint.

        That also finds a limit alarm again which the failing detector took with it.
        """
        count = self.faults.get(name, (0, ""))[0] + 1
        self.faults[name] = count, f"internal error: {error!r}"
        if count == 1:
            log.error("%s: internal error; some frames are skipped", name, exc_info=error)
        if (count <= 2 or has_lost_alarms) and (watch := self._registry.watches.get(name)):
            self._event_log.commit()
            with suppress(Exception):  # then the fault stays, and the status shows it
                snapshot = snapshot_of(watch) if count == 1 else None
                self._registry.add(name, watch.config, self._event_log.record_of(name), snapshot)
                self._delays.review()

    def take_condition(
        self, condition: Condition, streams: Callable[[], dict[str, Stream]]
    ) -> None:
        name = condition.stream
        point = self._registry.find(name) or self._registry.add(name, streams()[name])
        alarms = point.condition(
            condition.cause,
            condition.active,
            self._clock.wall_ms,
            condition.since_ms,
            condition.channels,
            condition.reason,
        )
        self.tell(point, alarms, None)

    def tell(self, point: Point, alarms: list[Alarm], block: Frames | None) -> None:
        self._event_log.note(point, alarms)
        if alarms:
            self._checkpointer.hurry(SHARED, self._clock.now)
        for alarm in alarms:
            if alarm.event.kind == "raised" and isinstance(point, StreamPoint):
                cause, now = alarm.event.cause, self._clock.now
                self._curves.begin(point, alarm, self._recorder.latest(point.name), block)
                self._recorder.begin(point.name, cause, alarm.time_ms, now, block)
