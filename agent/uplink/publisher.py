"""All that the agent tells the plant."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from agent.alarms import wire
from agent.config.model import Agent, Upstream
from agent.mqtt.session import Will
from agent.mqtt.topics import topic
from agent.outbox.contents import Entry
from agent.outbox.outbox import Outbox
from agent.uplink.client import UplinkClient
from agent.uplink.events import EventSender
from agent.uplink.mirror import Mirror

DRAIN_FOR = 2.0


@dataclass(frozen=True, slots=True)
class Health:
    link: bool
    reason: str
    """Why the link is down or, while it is up, what the broker refuses. Empty if all is well."""
    protocol: str
    pending: int
    lost: int
    refused: int
    problem: str
    """What is wrong with the outbox's file, if anything."""
    warnings: tuple[str, ...] = ()
    """What the broker's limits weaken."""


class Publisher:
    """No method but `stop` waits for the network. `on_command` runs on the network's thread."""

    def __init__(
        self,
        agent: Agent,
        upstream: Upstream,
        outbox: Outbox,
        on_command: Callable[[bytes, bool], object],
    ) -> None:
        self._id, self._outbox = agent.id, outbox
        outbox.set_limit(agent.outbox_limit)
        self._main = UplinkClient(
            upstream.broker,
            f"driftbell-{agent.id}",
            Will(topic(agent.id, "status"), wire.encode(wire.OFFLINE)),
            events=EventSender(outbox, self._copies),
            commands=(topic(agent.id, "cmd"), on_command) if upstream.commands else None,
        )
        self._clients = [self._main]
        self._mirror = None
        if upstream.json_mirror or upstream.home_assistant:
            self._mirror = Mirror(upstream, agent.id)
            self._clients.append(self._mirror.client)

    def start(self) -> None:
        for client in self._clients:
            client.connection.start()

    def stop(self) -> None:
        deadline = time.monotonic() + DRAIN_FOR
        for client in self._clients:
            client.stop(deadline)

    def flush(self) -> None:
        """Send what has been recorded in the outbox."""
        self._main.connection.wake()

    def set_state(self, stream: str, state: Mapping[str, Any] | None) -> None:
        """None clears the retained state of a stream that is no more."""
        packed = b"" if state is None else wire.encode(state)
        self._main.retain(topic(self._id, "state", stream), packed)
        if self._mirror is not None:
            self._mirror.set_state(stream, packed)

    def set_status(self, status: Mapping[str, Any]) -> None:
        packed = wire.encode(status)
        self._main.retain(topic(self._id, "status"), packed)
        if self._mirror is not None:
            self._mirror.set_status(packed)

    def send_trend(self, stream: str, trend: Mapping[str, Any]) -> None:
        self._send("trend", stream, trend, qos=0)

    def send_frames(self, stream: str, frames: Mapping[str, Any]) -> None:
        self._send("frames", stream, frames, qos=1)

    def reply(self, reply: Mapping[str, Any]) -> None:
        self._main.retained.reply(topic(self._id, "reply"), wire.encode(reply))
        self.flush()

    def health(self) -> Health:
        """Call it regularly: it also lets the outbox try a faulty disk again."""
        self._outbox.mend()
        return Health(
            link=self._main.up,
            reason=next((c.trouble for c in self._clients if c.trouble), ""),
            protocol=self._main.connection.protocol,
            pending=self._outbox.pending,
            lost=self._outbox.lost,
            refused=sum(c.refused + c.retained.dropped_replies for c in self._clients),
            problem=self._outbox.problem,
            warnings=self._main.warnings,
        )

    def _send(self, kind: str, stream: str, message: Mapping[str, Any], qos: int) -> None:
        self._main.send(topic(self._id, kind, stream), wire.encode(message), qos=qos)
        if self._mirror is not None:
            self._mirror.send(kind, stream, message, qos)

    def _copies(self, entry: Entry) -> list[tuple[str, bytes]]:
        copies = [(topic(self._id, "alarm", entry.stream), entry.payload)]
        return copies if self._mirror is None else [*copies, self._mirror.copy_of(entry)]
