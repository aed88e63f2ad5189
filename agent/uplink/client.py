"""One connection to the plant's broker, and what is sent over it."""

import logging
import threading
import time
from collections.abc import Callable

from agent.config.sources import Broker
from agent.mqtt import reasons
from agent.mqtt.connection import Connection
from agent.mqtt.session import Will
from agent.uplink.events import EventSender
from agent.uplink.retained import RetainedSender
from agent.uplink.side import SideSender

log = logging.getLogger(__name__)


class UplinkClient:
    def __init__(
        self,
        broker: Broker,
        client_id: str,
        will: Will,
        *,
        events: EventSender | None = None,
        commands: tuple[str, Callable[[bytes, bool], object]] | None = None,
    ) -> None:
        self.up = False
        self.refused = 0
        self.retained = RetainedSender()
        self.side = SideSender()
        self._down_reason = f"connecting to {reasons.address(broker)}"
        self._denied_commands = ""
        self._address, self._will = reasons.address(broker), will
        self._senders: list[EventSender | RetainedSender | SideSender] = [self.retained, self.side]
        self._has_events = events is not None
        if events is not None:
            self._senders.insert(0, events)
        self._turned = threading.Condition()
        self.connection = Connection(
            broker,
            client_id,
            subscriptions=commands[:1] if commands else (),
            retain_as_published=True,
            will=will,
            on_message=lambda _, payload, retained: commands and commands[1](payload, retained),
            on_link=self._on_link,
            on_denied=self._on_denied,
            on_answer=self._on_answer,
            on_turn=self._on_turn,
        )

    @property
    def trouble(self) -> str:
        if not self.up:
            return self._down_reason
        return next((s.refusal for s in self._senders if s.refusal), self._denied_commands)

    def retain(self, topic: str, payload: bytes) -> None:
        if self.retained.retain(topic, payload):
            self.connection.wake()

    def send(self, topic: str, payload: bytes, *, qos: int) -> None:
        """Queue a side message, at QoS 0 or 1. `side.dropped` counts those that found no room."""
        self.side.add(topic, payload, qos)
        self.connection.wake()

    def stop(self, deadline: float) -> None:
        """Send what is waiting, if that can be done by `deadline`, and then say offline."""
        self._drain(deadline)
        self.retain(*self._will)
        self.connection.stop(leave_will=not self._drain(deadline))
        self.up, self._down_reason = False, "stopped"

    def _drain(self, deadline: float) -> bool:
        with self._turned:
            self._turned.wait_for(
                lambda: not self.up or all(sender.done for sender in self._senders),
                deadline - time.monotonic(),
            )
        return self.up and self.retained.done

    def _on_link(self, up: bool, reason: str) -> None:
        if up:
            log.info("connected to %s with MQTT %s", self._address, self.connection.protocol)
            self._denied_commands = ""
            for sender in self._senders:
                sender.restart()
        else:
            # The mirror shares the broker, and would only repeat what the other link logs.
            log.log(logging.WARNING if self._has_events else logging.DEBUG, "%s", reason)
            self._down_reason = reason
        with self._turned:
            self.up = up
            self._turned.notify_all()

    def _on_denied(self, reason: str) -> None:
        if reason and reason != self._denied_commands:
            log.error("%s", reason)
        self._denied_commands = reason

    def _on_answer(self, packet_id: int, refusal: str | None) -> None:
        before = self.trouble
        self.refused += refusal is not None
        for sender in self._senders:
            sender.answered(packet_id, refusal, time.monotonic())
        if refusal and self.trouble != before:
            log.error("%s", refusal)

    def _on_turn(self) -> float | None:
        now = time.monotonic()
        times = [sender.send(self.connection, now) for sender in self._senders]
        with self._turned:
            self._turned.notify_all()
        return min((due for due in times if due is not None), default=None)
