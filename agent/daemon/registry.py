"""The live points: brought up from what was saved, changed by a reload, and retired."""

import logging
from collections.abc import Callable
from typing import Any

from agent.alarms.alarm import NO_LONGER_WATCHED
from agent.alarms.point import DAMAGE, Point
from agent.alarms.stream_point import StreamPoint
from agent.alarms.watch import DETECTED, Watch, stream_point
from agent.config.model import Config, Stream
from agent.daemon.clock import Clock
from agent.daemon.event_log import EventLog
from agent.daemon.history import HistoryLearner
from agent.store.checkpointer import Checkpointer

log = logging.getLogger(__name__)

_SEVERITIES = ("low", "medium", "high", "critical")
_STREAM_CAUSES = ("limit", "test", "stale", "invalid")


class Registry:
    def __init__(
        self,
        event_log: EventLog,
        checkpointer: Checkpointer,
        clock: Clock,
        on_progress: Callable[[], None],
    ) -> None:
        self.watches: dict[str, StreamPoint] = {}
        self.links: dict[str, Point] = {}
        self.history = HistoryLearner(on_progress)
        self._wildcards: list[Stream] = []
        self._event_log = event_log
        self._checkpointer = checkpointer
        self._clock = clock
        self._on_progress = on_progress

    def points(self) -> list[Point]:
        return [*self.links.values(), *self.watches.values()]

    def find(self, name: str) -> Point | None:
        return self.watches.get(name) or self.links.get(name)

    def unheard_of_wildcards(self) -> list[tuple[Stream, set[str]]]:
        """Each wildcard, with the channels for which none of its devices has had a value."""
        unheard = {pattern.name: set(pattern.names) for pattern in self._wildcards}
        for watch in self.watches.values() if unheard else ():
            if names := unheard.get(watch.config.name):
                names.intersection_update(watch.unheard)
        return [(pattern, unheard[pattern.name]) for pattern in self._wildcards]

    def arrange(self, config: Config, streams: dict[str, Stream], records: dict[str, Any]) -> None:
        """Have a point for each source and each of `streams`; retire the rest of `records`."""
        self.history = HistoryLearner(self._on_progress)
        self._wildcards = [stream for stream in config.streams.values() if stream.wildcard]
        for name in [name for name in self.watches if name not in streams]:
            self._checkpointer.release(name)
            del self.watches[name]
        for name in sorted(records.keys() - streams.keys() - config.sources.keys()):
            self._event_log.retire(self._recorded(name, records[name]), self._clock.wall_ms)
        self.links = {name: self._link(config, name, records.get(name)) for name in config.sources}
        for name, stream in streams.items():
            old = self.watches.get(name)
            if old is None or old.config != stream or (stream.history and old.learning):
                self.add(name, stream, records.get(name), snapshot_of(old))
            self._on_progress()

    def add(
        self, name: str, config: Stream, record: Any = None, snapshot: dict[str, Any] | None = None
    ) -> StreamPoint:
        """Without a `snapshot`, the stream's checkpoint is used, if it has one."""
        watch = stream_point(name, config)
        if record is not None:
            try:
                watch.restore_record(record)
            except DAMAGE as error:
                self._checkpointer.files.preserve(name, record, error)
        if old := self.watches.get(name):
            watch.continue_from(old)
        if isinstance(watch, Watch):
            self._give_learning(watch, snapshot)
            self._withdraw_foreign(watch, (*DETECTED, *_STREAM_CAUSES))
        else:
            self._checkpointer.release(name)
            self._withdraw_foreign(watch, _STREAM_CAUSES)
        self._event_log.note(watch, watch.reconcile(self._clock.wall_ms))
        self.watches[name] = watch
        return watch

    def remove(self, name: str) -> None:
        """For good: what it has learned goes too."""
        self._checkpointer.release(name, erase=True)
        self._event_log.retire(self.watches.pop(name), self._clock.wall_ms)

    def _give_learning(self, watch: Watch, snapshot: dict[str, Any] | None) -> None:
        name, now = watch.name, self._clock.now
        is_news = self._recall(watch, snapshot or self._checkpointer.files.load(name))
        watch.skip_gap()
        self._checkpointer.keep(name, watch, now)
        if is_news:
            self._checkpointer.relearning(name, now)
            self._checkpointer.hurry(name, now)

    def _recall(self, watch: Watch, snapshot: dict[str, Any] | None) -> bool:
        """Give the watch the best learning there is. Returns whether its checkpoint is outdated."""
        name, why_afresh = watch.name, ""
        if snapshot is not None:
            try:
                why_afresh = watch.restore_learning(snapshot)
            except DAMAGE as error:
                why_afresh = "its checkpoint cannot be used"
                self._checkpointer.files.reject(name, f"this release cannot restore it ({error!r})")
        # After an accept, the history shows a normal that is no more.
        if watch.learning and not watch.accepts and (known := self.history.learned(watch.config)):
            watch.start_from(known)
            because = f"relearned, because {why_afresh}," if why_afresh else "learned"
            log.info("%s: %s from %d rows of history", name, because, known.frames)
            return True
        if why_afresh:
            log.warning("%s: relearning, because %s", name, why_afresh)
        elif snapshot is None:
            log.info("%s: learning from the start", name)
        else:
            log.info("%s: keeps what it has learned (%.0f%%)", name, 100 * watch.progress)
        return bool(why_afresh)

    def _link(self, config: Config, name: str, record: Any) -> Point:
        point = self._recorded(name, record)
        severities = [stream.severity for stream in config.streams_of(name)]
        point.severity = max(severities, key=_SEVERITIES.index, default="low")
        point.life.set_learning(False)
        self._withdraw_foreign(point, ("link", "test"))
        self._event_log.note(point)
        return point

    def _withdraw_foreign(self, point: Point, causes: tuple[str, ...]) -> None:
        """The name may have been a stream's and now be a source's, or the other way round."""
        for cause in [cause for cause in point.life.standing if cause not in causes]:
            ended = point.life.withdraw(cause, self._clock.wall_ms, NO_LONGER_WATCHED)
            self._event_log.note(point, ended)

    def _recorded(self, name: str, record: Any) -> Point:
        if record is not None:
            try:
                return Point.from_record(name, record)
            except DAMAGE as error:
                self._checkpointer.files.preserve(name, record, error)
        return Point(name, "low")


def snapshot_of(point: Point | None) -> dict[str, Any] | None:
    """What it has learned, if it has a detector."""
    return point.snapshot() if isinstance(point, Watch) else None
