"""From the sources' batches to the event log. All stream state lives on the calling thread."""

import time
from collections.abc import Callable, Collection
from math import inf
from typing import Any

from agent.alarms.commands import Command
from agent.alarms.point import DAMAGE, Point
from agent.alarms.stream_point import StreamPoint
from agent.alarms.watch import DETECTED
from agent.config.model import Config
from agent.daemon.backlog import Backlog
from agent.daemon.clock import Clock
from agent.daemon.curves import Curves
from agent.daemon.delays import Delays
from agent.daemon.event_log import RETIRED, EventLog
from agent.daemon.feeder import SHARED, Feeder
from agent.daemon.registry import Registry
from agent.store.checkpointer import Checkpointer
from agent.store.recorder import Recorder
from agent.streams.messages import Condition, Delivery, Frames
from agent.streams.router import Router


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
        self.feeder = Feeder(
            self.registry,
            event_log,
            self.checkpointer,
            self.recorder,
            self.delays,
            self.curves,
            clock,
            on_progress,
        )
        self.backlog = Backlog(self.registry.watches, self.recorder, self._feed)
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
        self.backlog.work_until(inf)
        router.restore(self.router.snapshot())
        router.continue_from(self.router, running)
        self.router = router
        self._arrange(config, {point.name: point.record() for point in self.registry.points()})
        self.settle()

    def take(self, batch: list[Delivery], seconds: float = inf) -> None:
        """Frames that find no time within about `seconds` stay in `backlog` for the next calls."""
        now, wall_ms = self._clock.now, self._clock.wall_ms
        items = self.router.feed(batch, now, wall_ms) if batch else []
        backlog, deadline = self.backlog, time.monotonic() + seconds
        for item in (*items, *self.router.tick(now, wall_ms)):
            is_late = bool(backlog.values) or time.monotonic() > deadline
            if not (is_late and isinstance(item, Frames) and backlog.add(item)):
                backlog.catch_up(item.stream)
                self._feed(item)
        if backlog.values and self.event_log.has_alarms and not backlog.is_full:
            self.event_log.commit()  # and the slow work waits, so that they leave at once
        else:
            backlog.work_until(deadline)
        for point, alarms in self.delays.expire():
            self.feeder.tell(point, alarms, None)

    def obey(self, point: Point, command: Command) -> None:
        """On disk when it returns. Raises Refused if the command does not suit the state."""
        self.backlog.catch_up(point.name)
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
        self.backlog.work_until(inf)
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
        self.backlog.work_until(inf)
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
                self.feeder.faults.pop(name, None)
        self.recorder.configure(config)
        self.curves.configure(config)
        self.registry.arrange(config, streams, records)
        self.delays.review()
        for point in self.registry.points():
            for cause, alarm in point.life.standing.items():
                if cause not in DETECTED:
                    self.router.assume(point.name, cause, alarm.onset_ms, alarm.event.channels)
        self.checkpointer.keep(SHARED, self, self._clock.now)

    def _feed(self, item: Frames | Condition) -> None:
        try:
            if isinstance(item, Frames):
                self.feeder.take_frames(item)
            else:
                self.feeder.take_condition(item, self.router.streams)
        except Exception as error:
            self.feeder.recover(item.stream, error)

    def _save_what_the_router_learned(self) -> None:
        if (revision := self.router.revision()) != self._router_revision:
            self._router_revision = revision
            self.checkpointer.hurry(SHARED, self._clock.now)


def _may_be_gone(point: Point) -> bool:
    """Wholly silent, and beyond no limit: a leak may be what has silenced it."""
    stale = point.life.standing.get("stale")
    if not (stale and isinstance(point, StreamPoint)):
        return False
    return stale.event.channels == point.config.names and not point.limits.excursions
