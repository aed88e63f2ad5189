"""One connection to the plant's broker, and what is sent over it."""

import logging
import threading
import time
from collections.abc import Callable

from agent.config.sources import Broker
from agent.mqtt import reasons
from agent.mqtt.connection import Connection
from agent.mqtt.reason_codes import Reason
from agent.mqtt.session import Will
from agent.uplink.admission import Admission
from agent.uplink.events import EventSender
from agent.uplink.retained import RetainedSender
from agent.uplink.side import SideSender

log = logging.getLogger(__name__)


class UplinkClient:
    """`commands` is a topic and its on_message(payload, retained). `reads` is a filter and its
    on_message(topic, payload), for what is good to know: a denial of it is no trouble."""

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        will: Will,
        *,
        events: EventSender | None = None,
        commands: tuple[str, Callable[[bytes, bool], object]] | None = None,
        reads: tuple[str, Callable[[str, bytes], object]] | None = None,
    ) -> None:
        self.up = False
        self.refused = 0
        self.retained = RetainedSender()
        self.side = SideSender()
        self._down_reason = f"connecting to {reasons.address(broker)}"
        self._denied_commands = ""
        self._address, self._will = reasons.address(broker), will
        self._commands, self._reads = commands, reads
        self._senders: list[EventSender | RetainedSender | SideSender] = [self.retained, self.side]
        self._has_events = events is not None
        if events is not None:
            self._senders.insert(0, events)
        self._logged: tuple[str, ...] = ()
        self._turned = threading.Condition()
        self.connection = Connection(
            broker,
            client_id,
            subscriptions=[wanted[0] for wanted in (commands, reads) if wanted],
            retain_as_published=True,
            will=will,
            on_message=self._on_message,
            on_link=self._on_link,
            on_denied=self._on_denied,
            on_answer=self._on_answer,
            on_hang_up=lambda: self._admission.hung_up(time.monotonic()),
            on_turn=self._on_turn,
        )
        self._admission: Admission = Admission(self.connection, broker)

    @property
    def trouble(self) -> str:
        if not self.up:
            return self._down_reason
        return self._admission.refusal or self._denied_commands

    @property
    def warnings(self) -> tuple[str, ...]:
        """The guarantees that are weaker with this broker."""
        limits, found = self.connection.limits, []
        if not limits.qos:
            found.append("takes only QoS 0: it may drop an alarm, or refuse one, and not say so")
        if not limits.retain:
            found.append("retains nothing: a receiver that connects later sees no state or status")
        if topic := self._admission.oversize:
            found.append(f"limits the size of a message: some on {topic} are shortened or left out")
        return tuple(f"{self._address} {words}" for words in found)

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
            self._admission.restart()
            for sender in self._senders:
                sender.restart()
        else:
            # The mirror shares the broker, and would only repeat what the other link logs.
            log.log(logging.WARNING if self._has_events else logging.DEBUG, "%s", reason)
            self._down_reason = reason
        with self._turned:
            self.up = up
            self._turned.notify_all()

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if self._commands and topic == self._commands[0]:
            self._commands[1](payload, retained)
        elif self._reads:
            self._reads[1](topic, payload)

    def _on_denied(self, reason: str) -> None:
        if self._commands:
            self._denied_commands = reason

    def _on_answer(self, packet_id: int, reason: Reason) -> None:
        self._admission.answered(packet_id, reason)
        self._tell_senders(packet_id, reason.failed)

    def _tell_senders(self, packet_id: int, refused: bool) -> None:
        self.refused += refused
        for sender in self._senders:
            sender.answered(packet_id, refused, time.monotonic())

    def _on_turn(self) -> float | None:
        now = time.monotonic()
        self._admission.begin_turn()
        times = [sender.send(self._admission, now) for sender in self._senders]
        while self._admission.withheld:
            self._tell_senders(self._admission.withheld.pop(), refused=True)
            times.append(now)
        self._log_news()
        with self._turned:
            self._turned.notify_all()
        return min((due for due in times if due is not None), default=None)

    def _log_news(self) -> None:
        news = (self._admission.refusal, self._denied_commands, *self.warnings)
        for text in news:
            if text and text not in self._logged:
                log.warning("%s", text)
        self._logged = news
