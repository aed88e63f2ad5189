"""From the sources' batches to the event log. All stream state lives on the calling thread."""

import logging
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

from agent.alarms.alarm import Alarm
from agent.alarms.commands import Command
from agent.alarms.point import DAMAGE, Point
from agent.alarms.stream_point import StreamPoint
from agent.alarms.watch import DETECTED, Watch
from agent.config.model import Config
from agent.daemon.clock import Clock
from agent.daemon.curves import Curves
from agent.daemon.delays import Delays
from agent.daemon.event_log import RETIRED, EventLog
from agent.daemon.registry import Registry, snapshot_of
from agent.store.checkpointer import Checkpointer
from agent.store.recorder import Recorder
from agent.streams.messages import Condition, Delivery, Frames
from agent.streams.router import Router

log = logging.getLogger(__name__)

SHARED = "@agent"
"""The name of the pipeline's own checkpoint, which no stream can have."""


class Pipeline:
    learning = False

    def __init__(
        self, config: Config, event_log: EventLog, clock: Clock, on_progress: Callable[[], None]
    ) -> None:
        self.checkpointer = Checkpointer(config.agent.state_dir / "checkpoints")
        self.recorder = Recorder(config.agent.state_dir / "recordings")
        self.registry = Registry(event_log, self.checkpointer, clock, on_progress)
        self.router = Router(config)
        self.delays = Delays(self.registry.watches, event_log, clock)
        self.curves = Curves(clock)
        self.faults: dict[str, tuple[int, str]] = {}
        """For a stream whose latest blocks met an internal error: how many, and which error."""
        self.revision = 0
        self._router_revision: object = None
        self.event_log = event_log
        self._clock = clock
        self._on_progress = on_progress

    def start(self, config: Config, *, records_are_whole: bool) -> None:
        """Where the outbox's records are lost or older, those in the checkpoint stand in."""
        records, stand_ins = self.event_log.records(), {}
        in_doubt = not (records and records_are_whole)
        if (saved := self.checkpointer.files.load(SHARED)) is not None:
            try:
                is_later = self.event_log.skip_to(int(saved.get("seq", 0)))
                if in_doubt := in_doubt or is_later:
                    copies = saved["records"].items()
                    stand_ins = {n: r for n, r in copies if is_later or records.get(n) is None}
                self.router.restore(saved["router"])
            except DAMAGE as error:
                self.checkpointer.files.reject(
                    SHARED, f"this release cannot restore it ({error!r})"
                )
                self.router = Router(config)
        self._router_revision = self.router.revision()
        self._arrange(config, records | stand_ins)
        if in_doubt:
            # The plant may have heard that an alarm is over, and must not be left believing it.
            for point in self.registry.points():
                self.event_log.note(point, point.life.restate(self._clock.wall_ms, "told again"))
        self.checkpointer.files.forget_others([SHARED, *self.registry.watches])
        self.settle()

    def reconfigure(self, config: Config, router: Router, running: Collection[str]) -> None:
        """`running` names the sources that the reload leaves alone."""
        router.restore(self.router.snapshot())
        router.continue_from(self.router, running)
        self.router = router
        self._arrange(config, {point.name: point.record() for point in self.registry.points()})
        self.settle()

    def take(self, batch: list[Delivery]) -> None:
        now, wall_ms = self._clock.now, self._clock.wall_ms
        items = self.router.feed(batch, now, wall_ms) if batch else []
        for item in (*items, *self.router.tick(now, wall_ms)):
            try:
                if isinstance(item, Frames):
                    self._frames(item)
                else:
                    self._condition(item)
            except Exception as error:
                self._recover(item.stream, error)
        for point, alarms in self.delays.expire():
            self._moved(point, alarms, None)

    def obey(self, point: Point, command: Command) -> None:
        """On disk when it returns. Raises Refused if the command does not suit the state."""
        is_accept = command.verb == "accept"
        if (
            is_accept
            and command.accept == "afresh"
            and _may_be_gone(point)
            and self.router.forget(point.name)
        ):
            self.registry.remove(point.name)
            self.recorder.forget(point.name)
        else:
            self.event_log.note(point, point.obey(command, self._clock.wall_ms))
            if is_accept:
                self.checkpointer.save_now(point.name, self._clock.now)
                if point.life.learning:
                    self.checkpointer.relearning(point.name, self._clock.now)
        self.checkpointer.hurry(SHARED, self._clock.now)
        self.event_log.commit()

    def sweep(self) -> None:
        self.revision += 1  # even with no input, since silences grow
        for point in self.registry.points():
            life = point.life
            if life.until_ms is not None or life.standing:
                before = life.until_ms, life.changes
                alarms = point.tick(self._clock.wall_ms)
                if (life.until_ms, life.changes) != before:
                    self.event_log.note(point, alarms)
        self.delays.sweep()
        self._save_what_the_router_learned()
        self.checkpointer.sweep(self._clock.now)
        self.recorder.sweep(self._clock.now)

    def clock_stepped(self, step_ms: int) -> None:
        for point in self.registry.points():
            point.clock_stepped(step_ms)
            is_beyond = isinstance(point, StreamPoint) and point.limits.excursions
            if point.life.until_ms is not None or is_beyond:
                self.event_log.note(point)
        self.delays.review()

    def settle(self) -> bool:
        """Alarms go out first, then the slower writes. Returns whether any state was published."""
        self.event_log.commit()
        if self.checkpointer.unsaved:
            self.checkpointer.pump(self._clock.now)
        if self.recorder.unwritten:
            self.recorder.pump()
        return self.event_log.publish_states(self._clock.wall_ms, self.checkpointer.unsaved)

    @property
    def is_writing(self) -> bool:
        return bool(self.checkpointer.unsaved or self.recorder.unwritten or self.curves.is_behind)

    def close(self) -> None:
        self.delays.close()
        self.event_log.commit()
        self.revision += 1
        self.checkpointer.close(self._on_progress)
        self.recorder.close()
        self.event_log.publish_states(self._clock.wall_ms, ())

    def snapshot(self) -> dict[str, Any]:
        records = {point.name: point.record() for point in self.registry.points()}
        return {"router": self.router.snapshot(), "records": records, "seq": self.event_log.seq}

    def _arrange(self, config: Config, records: dict[str, Any]) -> None:
        for name, record in records.items():
            if isinstance(record, dict) and record.get(RETIRED):
                self.router.forget(name)
            else:
                self.router.adopt(name)
        streams = self.router.streams()
        for name, watch in self.registry.watches.items():
            if name not in streams or streams[name].meaning() != watch.meaning:
                self.recorder.forget(name)
                self.faults.pop(name, None)
        self.recorder.configure(config)
        self.curves.configure(config)
        self.registry.arrange(config, streams, records)
        self.delays.review()
        for point in self.registry.points():
            for cause, alarm in point.life.standing.items():
                if cause not in DETECTED:
                    self.router.assume(point.name, cause, alarm.onset_ms, alarm.event.channels)
        self.checkpointer.keep(SHARED, self, self._clock.now)

    def _save_what_the_router_learned(self) -> None:
        if (revision := self.router.revision()) != self._router_revision:
            self._router_revision = revision
            self.checkpointer.hurry(SHARED, self._clock.now)

    def _frames(self, frames: Frames) -> None:
        name = frames.stream
        watch = self.registry.watches.get(name) or self.registry.add(name, frames.config)
        life = watch.life
        was_learning, changes = life.learning, life.changes
        unheard, excursions = watch.unheard, watch.limits.revision
        detected = [*map(life.standing.get, DETECTED)]
        self.curves.add(frames)
        try:
            alarms = watch.feed(frames.times_ms, frames.rows, frames.held)
        except Exception as error:
            self._recover(name, error, has_lost_alarms=life.changes != changes)
            return
        if life.changes != changes or watch.unheard != unheard:
            self._moved(watch, alarms, frames)
        elif watch.limits.revision != excursions:
            self.delays.record(watch)
        if watch.limits.excursions:
            self.delays.follow(watch)
        if isinstance(watch, Watch):
            if life.changes != changes and [*map(life.standing.get, DETECTED)] != detected:
                self.checkpointer.hurry(name, self._clock.now)
            if life.learning and not was_learning:
                log.info("%s: relearning, because accept_after has passed", name)
                self.checkpointer.relearning(name, self._clock.now)
            elif was_learning and not life.learning:
                self._learned(watch)
        self.recorder.add(frames)
        if self.faults:
            self.faults.pop(name, None)

    def _learned(self, watch: Watch) -> None:
        warnings = "".join(f"; {warning}" for warning in watch.detector.warnings)
        log.info("%s: has learned, and is watching%s", watch.name, warnings)
        self.event_log.show(watch)
        # First, since what was learned is wrong without its columns, and its pace is known now.
        self.checkpointer.hurry(SHARED, self._clock.now)
        self.checkpointer.hurry(watch.name, self._clock.now)
        # Fitting is slow, and a thousand streams may all come to it in one batch.
        self.event_log.commit()
        self._on_progress()

    def _recover(self, name: str, error: Exception, *, has_lost_alarms: bool = False) -> None:
        """As after a crash: go back to the record and, if it fails again, to the checkpoint.

        That also finds a limit alarm again which the failing detector took with it.
        """
        count = self.faults.get(name, (0, ""))[0] + 1
        self.faults[name] = count, f"internal error: {error!r}"
        if count == 1:
            log.error("%s: internal error; some frames are skipped", name, exc_info=error)
        if (count <= 2 or has_lost_alarms) and (watch := self.registry.watches.get(name)):
            self.event_log.commit()
            with suppress(Exception):  # then the fault stays, and the status shows it
                snapshot = snapshot_of(watch) if count == 1 else None
                self.registry.add(name, watch.config, self.event_log.record_of(name), snapshot)
                self.delays.review()

    def _condition(self, condition: Condition) -> None:
        name = condition.stream
        point = self.registry.find(name) or self.registry.add(name, self.router.streams()[name])
        alarms = point.condition(
            condition.cause,
            condition.active,
            self._clock.wall_ms,
            condition.since_ms,
            condition.channels,
            condition.reason,
        )
        self._moved(point, alarms, None)

    def _moved(self, point: Point, alarms: list[Alarm], block: Frames | None) -> None:
        self.event_log.note(point, alarms)
        if alarms:
            self.checkpointer.hurry(SHARED, self._clock.now)
        for alarm in alarms:
            if alarm.event.kind == "raised" and isinstance(point, StreamPoint):
                cause, now = alarm.event.cause, self._clock.now
                self.curves.begin(point, alarm, self.recorder.latest(point.name), block)
                self.recorder.begin(point.name, cause, alarm.time_ms, now, block)


def _may_be_gone(point: Point) -> bool:
    """Wholly silent, and beyond no limit: a leak may be what has silenced it."""
    stale = point.life.standing.get("stale")
    if not (stale and isinstance(point, StreamPoint)):
        return False
    return stale.event.channels == point.config.names and not point.limits.excursions
