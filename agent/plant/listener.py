"""Subscribe to a fleet, and print its news."""

import logging
import os
import queue
import time
from typing import TextIO

from agent.alarms import wire
from agent.config.sources import Broker
from agent.mqtt.connection import Connection
from agent.plant.fleet import Fleet, as_line, subscriptions
from agent.plant.session_store import SessionStore, folder_for

log = logging.getLogger(__name__)


class Listener:
    def __init__(
        self, broker: Broker, out: TextIO, gateways: list[str], session: str | None, as_json: bool
    ) -> None:
        self._url, self._out, self._as_json = broker.url, out, as_json
        self._gateways = gateways
        self._memory = SessionStore(folder_for(broker.url, session)) if session else None
        self._fleet = Fleet(self._memory.load() if self._memory else None)
        self._ended: queue.SimpleQueue[OSError | None] = queue.SimpleQueue()
        self._connection = Connection(
            broker,
            f"driftbell:listen:{session or os.urandom(4).hex()}",
            subscriptions=subscriptions(gateways),
            persistent=bool(session),
            on_message=self._on_message,
            on_link=self._on_link,
        )

    def run(self) -> None:
        """Until `stop`. Raises the OSError if the output cannot be written."""
        self._connection.start()
        try:
            if error := self._ended.get():
                raise error
        finally:
            self._connection.stop()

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

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        for news in self._fleet.receive(topic, payload, retained):
            gateway = news["gateway"]
            line = wire.to_json(news) if self._as_json else as_line(news, time.time_ns() // 10**6)
            try:
                print(line, file=self._out, flush=True)
            except OSError as error:
                # Stopping here leaves the alarm unacknowledged, so a session gets it again.
                self._connection.stop()
                self._ended.put(error)
                return
            if self._memory and news["type"] == "alarm" and gateway in self._fleet.sequences:
                self._memory.save(gateway, self._fleet.sequences[gateway])
