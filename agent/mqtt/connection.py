"""A connection to a broker that keeps itself up, on a thread of its own."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from agent.config.sources import Broker
from agent.mqtt import reasons
from agent.mqtt.copies import Copies
from agent.mqtt.limits import Limits
from agent.mqtt.packets import MAX_PACKET
from agent.mqtt.reason_codes import Reason
from agent.mqtt.retry import Retry
from agent.mqtt.session import ANSWER_TIMEOUT, Ended, Session, Will
from agent.mqtt.subscriptions import Subscriptions
from agent.mqtt.tls import TlsFileError
from agent.mqtt.waker import Waker
from agent.text import printable

log = logging.getLogger(__name__)

GATHER_FOR = 0.005
"""Seconds between reads of a busy feed: the most that this adds to an alarm's delay."""


def _ignore(*_: object) -> None:
    pass


def _log_oversize(topic: str) -> None:
    log.warning("skipped a message of more than %d bytes on %s", MAX_PACKET, printable(topic))


class Connection:
    """All callbacks run on the connection's thread. One that raises is logged, and no more.

    `subscriptions` are topics to take at `qos` (0 or 1), or a map from topic to QoS.
    Where they overlap at QoS 0, a message is still given once.
    A broker marks only stored messages as retained; with `retain_as_published` and MQTT 5, it also
    marks live ones that will be stored.

    on_message(topic, payload, retained): at QoS 1, acknowledged once it returns.
    on_link(up, reason): at each change. Up means connected and subscribed.
    on_oversize(topic): in place of on_message, for a packet over MAX_PACKET.
    on_denied(reason): a subscription was refused, or with "" granted. Without it a refusal counts
        as link down, though the other topics still arrive. Either way it is asked for again.
    on_answer(packet_id, reason): the broker's answer to `publish`.
    on_hang_up(): the broker ended the connection, and no subscription is the likely cause.
        Returns the topic of a publish that may be, or "".
    on_turn(): while connected, after `wake`, after any input, and when the time that it last
        returned (monotonic, or None) has come.
    """

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        *,
        subscriptions: Iterable[str] | Mapping[str, int] = (),
        qos: int = 0,
        will: Will | None = None,
        persistent: bool = False,
        keepalive: int = 20,
        retain_as_published: bool = False,
        on_message: Callable[[str, bytes, bool], object] = _ignore,
        on_link: Callable[[bool, str], object] = _ignore,
        on_oversize: Callable[[str], object] = _log_oversize,
        on_denied: Callable[[str], object] | None = None,
        on_answer: Callable[[int, Reason], object] = _ignore,
        on_hang_up: Callable[[], str | None] = _ignore,
        on_turn: Callable[[], float | None] = _ignore,
    ) -> None:
        self.protocol = ""
        """The MQTT version last agreed: 5 or 3.1.1."""
        self.limits = Limits()
        """What the broker last stated."""
        self._broker, self._client_id = broker, client_id
        if not isinstance(subscriptions, Mapping):
            subscriptions = dict.fromkeys(subscriptions, qos)
        self._subscriptions = Subscriptions(subscriptions, retain_as_published)
        copies = Copies(topic for topic, level in subscriptions.items() if not level)
        self._copies = copies if copies.possible else None
        self._will, self._persistent, self._keepalive = will, persistent, keepalive
        self._on_message, self._on_link, self._on_oversize = on_message, on_link, on_oversize
        self._on_denied, self._on_answer, self._on_turn = on_denied, on_answer, on_turn
        self._on_hang_up = on_hang_up
        self._session: Session | None = None
        self._link: tuple[bool, str] | None = None
        self._published: set[int] = set()
        self._answered_at = self._heard_at = 0.0
        self._stopping = self._leave_will = False
        self._waker = Waker()
        self._thread = threading.Thread(target=self._run, name=f"mqtt {client_id}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self, *, leave_will: bool = False) -> None:
        """Waits a second at most: a thread stuck in DNS or connect() ends later, in silence."""
        self._leave_will, self._stopping = leave_will, True
        self.wake()
        if self._thread.is_alive() and self._thread is not threading.current_thread():
            self._thread.join(1.0)

    def wake(self) -> None:
        """Ask for a call of on_turn, from any thread."""
        self._waker.wake()

    @property
    def room(self) -> int:
        """How many more unanswered publishes the broker allows."""
        return self.limits.unanswered - len(self._published) if self._session else 0

    @property
    def unsent_bytes(self) -> int:
        return self._session.unsent_bytes if self._session else 0

    @property
    def subscribing(self) -> bool:
        return not self._subscriptions.settled

    def publish(
        self, topic: str, payload: bytes, retain: bool = False, qos: int = 1, confirm: bool = False
    ) -> int:
        """Send, from on_turn only. A lost connection forgets it: nothing is resent.

        At QoS 0, on_answer is called only with `confirm`. Keep to `limits.largest_payload`.
        """
        assert self._session is not None
        answered = confirm or qos > 0
        packet_id = self._session.publish(topic, payload, retain, qos, answered)
        if answered:
            self._published.add(packet_id)
        return packet_id

    def unsubscribe(self, topics: list[str]) -> None:
        """From a callback only: drop filters that a persistent session holds from before."""
        if self._session is not None:
            self._session.client.unsubscribe(topics)

    def _run(self) -> None:
        retry = Retry()
        with contextlib.closing(self._waker):
            while not self._stopping:
                resume = time.monotonic() + self._attempt(retry)
                while not self._stopping and (left := resume - time.monotonic()) > 0:
                    self._waker.wait(None, left)

    def _attempt(self, retry: Retry) -> float:
        """Connect and serve until the connection ends. Returns how long to wait after it."""
        session = Session(self._broker, self._client_id, retry.version5, self._persistent)
        began, reason = time.monotonic(), ""
        try:
            session.open(self._will, self._keepalive, retry.limits)
            self._serve(session, retry.probing)
        except (Ended, TlsFileError) as error:
            reason = str(error)
        except Exception as error:  # paho raises many kinds on a malformed packet
            reason = reasons.of_error(self._broker, error)
        self._take_answers(session)
        self._session = None
        session.close(politely=not reason and not self._leave_will)
        if retry.adapt(session):
            return 0.0
        if not session.accepted:
            self._report(False, reason)
            return retry.after_failure()
        suspect = self._find_suspect(session) if session.hung_up else ""
        delay = retry.after_connection(time.monotonic() - began, explained=bool(suspect))
        if suspect:
            reason += f" after {suspect}"
        elif retry.flapping and session.hung_up and session.farewell is None:
            reason = reasons.unexplained_drops(self._broker, self._client_id)
        self._report(False, reason)
        return delay

    def _find_suspect(self, session: Session) -> str:
        """What we sent that may have made the broker hang up, in words; or ""."""
        if session.farewell is not None and not session.farewell.blames_a_packet:
            return ""
        if filters := self._subscriptions.hung_up(time.monotonic()):
            return f"a subscription to {printable(filters[0])}"
        topic = self._call(self._on_hang_up)
        return f"a message to {printable(topic)}" if topic else ""

    def _serve(self, session: Session, probing: bool) -> None:
        deadline = time.monotonic() + ANSWER_TIMEOUT
        self._published.clear()
        self._subscriptions.restart(time.monotonic())
        while not self._stopping:
            due = None
            if session.accepted:
                if probing:
                    return
                due = self._turn(session)
            elif time.monotonic() > deadline:
                raise TimeoutError
            session.maintain()
            if not (self._published or self._subscriptions.asked):
                self._answered_at = time.monotonic()
            elif time.monotonic() - self._answered_at > self._keepalive:
                raise Ended(f"{reasons.address(self._broker)} has stopped acknowledging")
            timeout = session.keepalive / 10
            if due is not None:
                timeout = min(timeout, max(0.0, due - time.monotonic()))
            if self._waker.wait(session, timeout) and self._receive(session) and session.caught_up:
                # Waking costs more than a message does, so a busy feed is read in batches.
                time.sleep(GATHER_FOR)

    def _turn(self, session: Session) -> float | None:
        if self._session is None:
            self._session, self.protocol = session, "5" if session.version5 else "3.1.1"
            self.limits = session.limits
            if self._on_denied is not None:
                self._report(True, "")
            self._report_subscriptions()
        self._subscriptions.ask(session, time.monotonic(), quiet=not self._published)
        due: float | None = self._call(self._on_turn)
        return due

    def _receive(self, session: Session) -> bool:
        """Whether messages are coming thick and fast, with none waiting to be acknowledged."""
        on_message, answers, packet_id = self._on_message, session.answers, None
        copies = self._copies
        for topic, payload, retained, packet_id in session.read():
            if answers:  # the link is up before its first message
                self._take_answers(session)
            if self._stopping:
                return False
            if copies and not retained and copies.is_copy(topic, payload, time.monotonic()):
                continue
            try:
                if payload is None:
                    self._on_oversize(topic)
                else:
                    on_message(topic, payload, retained)
            except Exception:
                log.exception("could not handle a message on %s", printable(topic))
            # A receiver that stopped over this message has not taken it: it comes again.
            if packet_id and not self._stopping:
                session.client.ack(packet_id, 1)
        self._take_answers(session)
        if packet_id != 0:
            return False
        before, self._heard_at = self._heard_at, time.monotonic()
        return self._heard_at - before < 2 * GATHER_FOR

    def _take_answers(self, session: Session) -> None:
        while session.answers:
            answer, self._answered_at = session.answers.popleft(), time.monotonic()
            if answer.packet_id in self._subscriptions.asked:
                self._subscriptions.answered(answer, self._answered_at)
                self._report_subscriptions()
            elif answer.packet_id in self._published:
                self._published.remove(answer.packet_id)
                self._call(self._on_answer, answer.packet_id, answer.reasons[0])

    def _report_subscriptions(self) -> None:
        if not self._subscriptions.settled:
            return
        denied = next(iter(self._subscriptions.denied.items()), None)
        reason = reasons.denied(self._broker, "subscribing to", *denied) if denied else ""
        if self._on_denied is None:
            self._report(not denied, reason)
        else:
            self._call(self._on_denied, reason)

    def _report(self, up: bool, reason: str) -> None:
        if self._link != (up, reason) and not self._stopping:
            self._link = (up, reason)
            self._call(self._on_link, up, reason)

    def _call(self, callback: Callable[..., Any], *arguments: object) -> Any:
        try:
            return callback(*arguments)
        except Exception:
            log.exception("a callback of the connection to %s failed", printable(self._broker.host))
            return None
