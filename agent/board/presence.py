"""Which gateways and streams are still there. No I/O."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from agent.board import fields
from agent.board.curves import known
from agent.board.inventory import Inventory
from agent.board.records import Event, Gateway
from agent.board.times import MINUTE, SECOND

SILENT_AFTER = 5 * MINUTE
"""A gateway sends its status once a minute. Its will is lost if the broker restarts meanwhile."""
SETTLED_AFTER = 30 * SECOND
"""By then the broker has sent all its retained messages."""
COUNTERS = ("streams", "frames", "rejected", "dropped", "pending", "lost")


class Presence:
    def __init__(self, inventory: Inventory) -> None:
        self.missing_states: dict[str, int] = {}
        """By gateway: how many streams it says that it has, beyond those whose state has come."""
        self._inventory = inventory
        self._connected_ms: int | None = None

    def link_changed(self, up: bool, now_ms: int) -> None:
        self._connected_ms = now_ms if up else None
        if not up:
            for stream in self._inventory.streams():
                stream.is_confirmed = False

    def status(self, name: str, message: dict[str, Any], retained: bool, now_ms: int) -> None:
        if not isinstance(message.get("online"), bool):
            raise ValueError("it does not say whether the gateway is online")
        if (gateway := self._inventory.admit_gateway(name, now_ms)) is None:
            return
        with self._changing(gateway, now_ms, is_news=not retained):
            gateway.online = message["online"]
            gateway.problems = fields.sentences(message.get("problems"))
            gateway.warnings = fields.sentences(message.get("warnings"))
            counts = {key: fields.number(message.get(key)) for key in COUNTERS}
            gateway.counters = {key: count for key, count in counts.items() if known([count])}
            if not retained:
                gateway.heard_ms, gateway.silent = now_ms, False
                gateway.ahead_ms = (fields.time_ms(message.get("t")) or now_ms) - now_ms

    def bridge(self, name: str, up: bool, now_ms: int) -> None:
        if gateway := self._inventory.admit_gateway(name, now_ms):
            with self._changing(gateway, now_ms):
                gateway.cut_off = not up

    def sweep(self, now_ms: int) -> None:
        """Nothing is concluded from silence while the board itself cannot hear."""
        if self._connected_ms is None or now_ms < self._connected_ms + SETTLED_AFTER:
            return
        self.missing_states = {}
        for gateway in self._inventory.gateways.values():
            if gateway.absence:
                continue
            if now_ms > max(gateway.heard_ms, self._connected_ms) + SILENT_AFTER:
                with self._changing(gateway, now_ms):
                    gateway.silent = True
            elif "streams" in gateway.counters:
                self._compare_streams(gateway)

    def _compare_streams(self, gateway: Gateway) -> None:
        """A stream that was removed while the board was away has left no message to say so."""
        streams = list(self._inventory.streams_of[gateway.name].values())
        confirmed = sum(stream.is_confirmed and not stream.is_source for stream in streams)
        if (missing := int(gateway.counters["streams"]) - confirmed) > 0:
            self.missing_states[gateway.name] = missing
            return
        for stream in streams:
            if not stream.is_confirmed:
                self._inventory.remove_stream(gateway.name, stream.name)

    @contextmanager
    def _changing(self, gateway: Gateway, now_ms: int, is_news: bool = True) -> Iterator[None]:
        """A retained message does not tell when the change was."""
        was_absent = bool(gateway.absence)
        yield
        self._inventory.unsaved.gateways.add(gateway.name)
        if was_absent != bool(gateway.absence):
            gateway.since_ms = now_ms if is_news else None
            kind = "online" if was_absent else "offline"
            text = gateway.absence or "it is back"
            self._inventory.record(Event(now_ms, gateway.name, "", kind, text))
