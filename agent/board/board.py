"""The board's one piece of shared state, which the broker's threads fill and the pages read."""

import logging
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from agent.board import times
from agent.board.commands import Commands
from agent.board.curves import Trend
from agent.board.intake import Intake
from agent.board.records import Event, Gateway, Stream, stream_key
from agent.board.storage.database import FILE_NAME, is_damage
from agent.board.storage.store import open_store

log = logging.getLogger(__name__)

COMMIT_EVERY = times.MINUTE
"""For trends and states, to spare the disk. An event is committed before the broker is answered."""
_SWEEP_EVERY = 10 * times.SECOND
_MOST_UNCOMMITTED_SAMPLES = 50_000  # keeps SQLite's log short under a flood
_IF_DAMAGED = f" Stop the board and move {FILE_NAME} out of its state folder, to begin anew."


class Board:
    """Its methods take `lock`. Whoever reads its attributes must hold that too."""

    def __init__(
        self, folder: Path, most_bytes: int, clock: Callable[[], int] = times.now_ms
    ) -> None:
        self.lock = threading.RLock()
        self.clock = clock
        self.store, damage = open_store(folder, most_bytes)
        self.inventory = self.store.inventory
        self.commands = Commands(self.inventory.record)
        self.intake = Intake(
            self.inventory,
            self._store_trend,
            lambda gateway, reply: self.commands.replied(gateway, reply, clock()),
        )
        self.received = 0
        self.link_trouble = "it has not connected yet"
        """Why the board cannot hear the broker, or "" if it can."""
        self.link_since_ms = clock()
        self.troubles: dict[str, str] = {}
        """What else hinders the board itself, by kind, so that each can be taken back."""
        self.wake_link: Callable[[], None] = lambda: None
        self._swept_ms = self._committed_ms = clock()
        self._uncommitted_samples = 0
        self.report("damage", damage)
        self._commit()
        with self.using_store():
            self.store.shrink()

    def receive(self, topic: str, payload: bytes, retained: bool = False) -> None:
        with self.lock:
            self.received += 1
            unsaved = self.inventory.unsaved
            waiting = len(unsaved.events) + len(unsaved.pictures)
            self.intake.receive(topic, payload, retained, self.clock())
            is_news = len(unsaved.events) + len(unsaved.pictures) > waiting
            if is_news or self._uncommitted_samples >= _MOST_UNCOMMITTED_SAMPLES:
                self._commit()

    def link_changed(self, up: bool, reason: str) -> None:
        with self.lock:
            if up == bool(self.link_trouble):
                self.link_since_ms = self.clock()
            self.link_trouble = "" if up else reason or "the connection has ended"
            self.intake.presence.link_changed(up, self.clock())
            if not up:
                self.commands.link_lost(self.clock())

    def command(self, stream: Stream, action: str) -> None:
        with self.lock:
            absence = self.inventory.gateways[stream.gateway].absence
            obstacle = absence and f"the gateway is offline ({absence})"
            if self.link_trouble:
                obstacle = "the board has lost the broker"
            self.commands.request(stream.gateway, stream.name, action, obstacle, self.clock())
        self.wake_link()

    def forget(self, gateway: Gateway) -> None:
        with self.lock:
            self.inventory.forget(gateway.name)
            text = "taken off the board, until it speaks again"
            self.inventory.record(Event(self.clock(), gateway.name, "", "forgotten", text))
            self._commit()

    def all_troubles(self) -> list[str]:
        """While the broker is lost, that the curves are lost too goes without saying."""
        with self.lock:
            troubles = dict(self.troubles)
        if self.link_trouble:
            troubles.pop("curves", None)
        if count := self.inventory.beyond_caps:
            troubles["caps"] = (
                f"The board is full, and has left out all or part of {count:,} of its messages. "
                "Forget the gateways that are gone, or share them out with --gateway."
            )
        return list(troubles.values())

    def tick(self) -> None:
        """Call it about once a second."""
        with self.lock:
            now_ms = self.clock()
            self.commands.sweep(now_ms)
            if abs(now_ms - self._swept_ms) >= _SWEEP_EVERY:
                self._swept_ms = now_ms
                self.intake.presence.sweep(now_ms)
                with self.using_store():
                    self.store.retention.expire_trends(now_ms)
                    self.store.retention.limit_history()
            if abs(now_ms - self._committed_ms) >= COMMIT_EVERY or self.inventory.unsaved.events:
                self._commit()

    def close(self) -> None:
        """Also saves the latest readings, which a commit leaves out."""
        with self.lock:
            self.inventory.unsaved.streams |= {
                (s.gateway, s.name) for s in self.inventory.streams()
            }
            self._commit()
            self.store.database.close()

    def report(self, kind: str, trouble: str) -> None:
        """Show a trouble on every page and log it once. An empty one takes it back."""
        with self.lock:
            if not trouble:
                self.troubles.pop(kind, None)
            elif self.troubles.get(kind) != trouble:
                self.troubles[kind] = trouble
                log.warning("%s", trouble)

    @contextmanager
    def using_store(self) -> Iterator[None]:
        """A disk that fails ends the block and becomes a trouble, so alarms are still shown."""
        with self.lock:
            try:
                yield
            except sqlite3.Error as error:
                remedy = _IF_DAMAGED if is_damage(error) else ""
                self.report("store", f"The board cannot use its database: {error}.{remedy}")
                with suppress(sqlite3.Error):
                    self.store.database.rollback()

    def _store_trend(self, stream: Stream, trend: Trend) -> None:
        self._uncommitted_samples += len(trend)
        with self.using_store():
            self.store.trends.add(stream_key(stream.gateway, stream.name), trend, self.clock())
            self.store.retention.make_room(self.clock())

    def _commit(self) -> None:
        self._uncommitted_samples, self._committed_ms = 0, self.clock()
        with self.using_store():
            changes = self.store.database.total_changes
            self.store.commit(self.clock())
            if self.store.database.total_changes > changes:
                self.report("store", "")
