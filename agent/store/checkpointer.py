"""Takes checkpoints as they fall due, a few at a time, and has them written."""

import heapq
import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from agent.store.background_writer import BackgroundWriter
from agent.store.checkpoints import Checkpoints, serialise
from agent.store.schedule import Schedule

log = logging.getLogger(__name__)

_ROUTINE_A_SWEEP = 2
_IN_FLIGHT = 2


class Subject(Protocol):
    @property
    def learning(self) -> bool: ...

    @property
    def revision(self) -> object:
        """Differs whenever the snapshot would."""

    def snapshot(self) -> dict[str, Any]: ...


class _Entry:
    __slots__ = ("saved", "schedule", "subject")

    def __init__(self, subject: Subject, now: float) -> None:
        self.subject = subject
        self.schedule = Schedule(now, learning=subject.learning)
        self.saved = subject.revision


class Checkpointer:
    def __init__(self, folder: Path) -> None:
        self.files = Checkpoints(folder)
        self.writer = BackgroundWriter("a checkpoint")
        self.unsaved: set[str] = set()
        """Those whose checkpoint is about to be written."""
        self._entries: dict[str, _Entry] = {}
        self._queue: dict[str, None] = {}

    def keep(self, name: str, subject: Subject, now: float) -> None:
        """A subject that replaces another of the same name inherits its schedule."""
        if (entry := self._entries.get(name)) is None:
            self._entries[name] = _Entry(subject, now)
        else:
            entry.subject, entry.saved = subject, None

    def release(self, name: str, *, erase: bool = False) -> None:
        """Stop keeping it, after a last checkpoint or with none left."""
        entry = self._entries.get(name)
        if erase:
            self.writer.submit(name, partial(self.files.remove, name))
        elif entry and entry.saved != entry.subject.revision:
            self._save(name, 0.0)
        self._entries.pop(name, None)
        self._queue.pop(name, None)
        self.unsaved.discard(name)

    def hurry(self, name: str, now: float) -> None:
        entry = self._entries[name]
        entry.saved = None
        entry.schedule.hurry(now)
        if entry.schedule.due <= now:
            self._enqueue(name)

    def save_now(self, name: str, now: float) -> None:
        """For an operator's decision, which must be on disk before it is answered."""
        self._save(name, now)
        self.writer.finish()

    def relearning(self, name: str, now: float) -> None:
        self._entries[name].schedule.relearning(now)

    def sweep(self, now: float) -> None:
        for name in self.writer.failures():
            if entry := self._entries.get(name):
                entry.saved = None
                entry.schedule.retry(now)
        due = [
            (entry.schedule.due, name)
            for name, entry in self._entries.items()
            if entry.schedule.due <= now and entry.saved != entry.subject.revision
        ]
        for _, name in heapq.nsmallest(_ROUTINE_A_SWEEP, due):
            self._enqueue(name)

    def pump(self, now: float) -> None:
        """Call it soon again while there are any `unsaved`."""
        if not self.writer.waiting:
            self.unsaved = set(self._queue)
        for _ in range(min(len(self._queue), _IN_FLIGHT - self.writer.waiting)):
            name = next(iter(self._queue))
            del self._queue[name]
            self._save(name, now)

    def close(self, on_progress: Callable[[], None]) -> None:
        self.sweep(0.0)
        for name in list(self._entries):
            self.release(name)
            on_progress()
        self.writer.finish()

    def _enqueue(self, name: str) -> None:
        self._queue[name] = None
        self.unsaved.add(name)

    def _save(self, name: str, now: float) -> None:
        entry = self._entries[name]
        try:
            content = serialise(entry.subject.snapshot())
        except Exception:
            log.exception("%s: internal error in taking a checkpoint", name)
            content = b""
        else:
            self.writer.submit(name, partial(self.files.save, name, content))
        entry.saved = entry.subject.revision
        entry.schedule.saved(now, len(content), learning=entry.subject.learning)
