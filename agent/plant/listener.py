"""Subscribe to a fleet, print its news, and pass it on to the notifier."""

import logging
import os
import queue
import time
from contextlib import ExitStack
from typing import TYPE_CHECKING, TextIO

from agent.alarms import wire
from agent.config.sources import Broker
from agent.mqtt.connection import Connection
from agent.plant.fleet import Fleet, as_line, levels_of, subscriptions
from agent.plant.session_store import SessionStore, folder_for

if TYPE_CHECKING:
    from agent.plant.notify.notifier import Notifier

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.5
_BETWEEN_SAVES = 0.25
"""Seconds. At the start a gateway's states come by the thousand, and each may add units."""


class Listener:
    def __init__(
        self,
        broker: Broker,
        out: TextIO,
        gateways: list[str],
        session: str | None,
        as_json: bool,
        notifier: "Notifier | None" = None,
    ) -> None:
        self._url, self._out, self._as_json = broker.url, out, as_json
        self._gateways, self._notifier = gateways, notifier
        self._memory = SessionStore(folder_for(broker.url, session)) if session else None
        self._fleet = Fleet(self._memory.load() if self._memory else None)
        if self._memory:
            self._memory.load_units(self._fleet.units)
        self._save_units_at = 0.0
        self._unwanted: set[str] = set()
        self._ended: queue.SimpleQueue[OSError | None] = queue.SimpleQueue()
        self._connection = Connection(
            broker,
            f"driftbell:listen:{session or os.urandom(4).hex()}",
            subscriptions=subscriptions(gateways),
            persistent=bool(session),
            on_message=self._on_message,
            on_link=self._on_link,
            on_turn=self._on_turn,
        )

    def run(self) -> None:
        """Until `stop`. Raises the OSError if the output cannot be written."""
        with ExitStack() as undo:
            if self._notifier:
                self._notifier.start()
                undo.callback(self._notifier.stop)
            self._connection.start()
            undo.callback(self._connection.stop)
            while self._notifier and self._ended.empty():
                self._notifier.tick()
                time.sleep(_TICK_SECONDS)
            if error := self._ended.get():
                raise error

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._ended.put(None)

    def _on_link(self, up: bool, reason: str) -> None:
        if up:
            log.info(
                "listening to %s at %s", ", ".join(self._gateways) or "all gateways", self._url
            )
        else:
            log.warning("%s (will keep trying)", reason)
        if self._notifier:
            self._notifier.on_link(up)

    def _on_turn(self) -> float | None:
        # The broker keeps what earlier runs of a session asked for, and only a message shows it.
        while self._unwanted:
            self._connection.unsubscribe(list(subscriptions(["+", self._unwanted.pop()])))
        units = self._fleet.units
        if self._memory and units.changed and time.monotonic() >= self._save_units_at:
            self._memory.save_units(units)
            self._save_units_at = time.monotonic() + _BETWEEN_SAVES
        return self._save_units_at if self._memory and units.changed else None

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        gateway, kind, _ = levels_of(topic)
        if self._gateways and gateway not in self._gateways:
            self._unwanted.add(gateway)
            return
        for news in self._fleet.receive(topic, payload, retained):
            line = wire.to_json(news) if self._as_json else as_line(news, time.time_ns() // 10**6)
            try:
                print(line, file=self._out, flush=True)
            except OSError as error:
                # Stopping here leaves the alarm unacknowledged, so a session gets it again.
                self._connection.stop()
                self._ended.put(error)
                return
            if self._notifier:
                self._notifier.tell(news, retained)
            # Last: a kill before this repeats the alarm, and one after it has lost nothing.
            if self._memory and news["type"] == "alarm" and gateway in self._fleet.sequences:
                self._memory.save(gateway, self._fleet.sequences[gateway])
        if self._notifier and kind in ("status", "bridge"):
            self._notifier.observe(gateway, self._fleet.is_offline(gateway))
