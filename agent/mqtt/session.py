"""One TCP connection to a broker, from CONNECT to its end.

Each has a new paho client, so paho never holds a message over to send it again later.
"""

import fcntl
import select
import socket
import ssl
import sys
import termios
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from agent.config.sources import Broker
from agent.mqtt import reason_codes, reasons
from agent.mqtt.limits import Limits
from agent.mqtt.packets import Message, Splitter
from agent.mqtt.reason_codes import Answer, Reason
from agent.mqtt.tls import context_for

ANSWER_TIMEOUT = 10.0
_CHUNK = 64 * 1024  # more than a TLS record, so nothing stays hidden from poll() inside OpenSSL
_NEVER_EXPIRES = 0xFFFFFFFF


class Will(NamedTuple):
    """What the broker publishes, retained, if the connection dies."""

    topic: str
    payload: bytes


class Ended(Exception):
    """The connection is over; the message says why."""


class _FedClient(Client):
    """paho, reading the packets that it is handed in place of the socket."""

    unread = b""
    pings_sent = 0

    def ping(self) -> None:
        self._send_pingreq()

    def heard_from_broker(self) -> None:
        """Any bytes answer a ping: its own answer may wait behind a long backlog of messages."""
        self._ping_t = 0.0

    def keep_alive_every(self, seconds: int) -> None:
        """paho 2.1 ignores the broker's Server Keep Alive, and its setter refuses an open link."""
        self._keepalive = seconds

    def _send_pingreq(self) -> MQTTErrorCode:
        self.pings_sent += 1
        return super()._send_pingreq()

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self.unread:
            raise BlockingIOError
        data, self.unread = self.unread[:bufsize], self.unread[bufsize:]
        return data


class Session:
    def __init__(self, broker: Broker, client_id: str, version5: bool, persistent: bool) -> None:
        self.version5 = version5
        self.connack: Reason | None = None
        self.farewell: Reason | None = None
        """What the broker said in a DISCONNECT."""
        self.hung_up = False
        """Whether the broker ended the connection, with or without a farewell."""
        self.answers: deque[Answer] = deque()
        self.limits = Limits()
        self.keepalive = 0
        self._broker, self._client_id, self._persistent = broker, client_id, persistent
        self._splitter = Splitter(version5)
        self._pings_answered = 0
        self._confirmed_by_ping: dict[int, int] = {}
        self._socket: socket.socket | None = None
        self._readable = select.poll()
        self.client = client = _FedClient(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if version5 else not persistent,
            protocol=MQTTProtocolVersion.MQTTv5 if version5 else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.connect_timeout = ANSWER_TIMEOUT
        client.max_inflight_messages = 0
        client.on_socket_open = self._on_open
        client.on_connect = self._on_connack
        client.on_subscribe = self._on_suback

    @property
    def accepted(self) -> bool:
        return self.connack is not None and not self.connack.failed

    @property
    def opened(self) -> bool:
        return self._socket is not None

    @property
    def caught_up(self) -> bool:
        return not self._readable.poll(0)

    @property
    def unsent_bytes(self) -> int:
        """What the kernel holds that the broker's machine has not confirmed yet."""
        if self.fileno() < 0:  # paho closes the socket when a write fails
            return 0
        count = fcntl.ioctl(self.fileno(), termios.TIOCOUTQ, bytes(4))
        return int.from_bytes(count, sys.byteorder)

    def open(self, will: Will | None, keepalive: int, limits: Limits) -> None:
        """`limits` are those already known: a broker turns away a will that is beyond them."""
        broker, client, self.keepalive = self._broker, self.client, keepalive
        if broker.tls:
            client.tls_set_context(context_for(broker))
        if broker.username is not None:
            client.username_pw_set(broker.username, broker.password)
        if will is not None:
            client.will_set(will.topic, will.payload, limits.qos, limits.retain)
        options: dict[str, Any] = {}
        if self.version5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call,unused-ignore]
            if self._persistent:
                properties.SessionExpiryInterval = _NEVER_EXPIRES
            options = {"clean_start": not self._persistent, "properties": properties}
        client.connect(broker.host, broker.port, keepalive, **options)

    def fileno(self) -> int:
        assert self._socket is not None
        return self._socket.fileno()

    def publish(self, topic: str, payload: bytes, retain: bool, qos: int, answered: bool) -> int:
        """Within the broker's limits. At QoS 0, a ping after the message can stand in for its
        PUBACK: a broker reads in order, so its answer shows that the message has arrived."""
        qos = min(qos, self.limits.qos)
        packet_id = self.client.publish(topic, payload, qos, retain and self.limits.retain).mid
        if answered and not qos:
            self.client.ping()
            self._confirmed_by_ping[self.client.pings_sent] = packet_id
        return packet_id

    def subscribe(self, filters: Mapping[str, int], retain_as_published: bool) -> int:
        wanted: list[Any] = [(topic, min(qos, self.limits.qos)) for topic, qos in filters.items()]
        if retain_as_published and self.version5:
            wanted = [(t, SubscribeOptions(qos, retainAsPublished=True)) for t, qos in wanted]
        return self.client.subscribe(wanted)[1] or 0

    def read(self) -> Iterator[Message]:
        """The messages that have arrived. Answers are added to `answers`."""
        assert self._socket is not None
        try:
            data = self._socket.recv(_CHUNK)
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return
        except (ConnectionResetError, ssl.SSLEOFError):
            data = b""
        if not data:
            raise self._ended()
        self.client.heard_from_broker()
        for packet in self._splitter.feed(data):
            if isinstance(packet, tuple):
                yield packet
            else:
                self._take(packet)

    def maintain(self) -> None:
        """Send what is waiting and ping when due."""
        if self.client.socket() is None:
            raise self._ended()
        self.client.loop_write()
        if self.client.socket() is None:
            raise self._ended()
        self.client.loop_misc()
        if self.client.socket() is None:
            raise Ended(f"{reasons.address(self._broker)} has stopped answering")

    def close(self, politely: bool) -> None:
        """After a polite close the broker drops the will."""
        if politely and self.accepted:
            self.client.disconnect()
        if self._socket is not None:
            self._socket.close()

    def _take(self, packet: bytes) -> None:
        kind = packet[0] & 0xF0
        if kind == reason_codes.DISCONNECT:
            self.farewell = reason_codes.read_disconnect(packet)
            raise self._ended()
        if kind == reason_codes.PUBACK:
            self.answers.append(answer := reason_codes.read_puback(packet))
            # paho must still hear of it, to let go of the message.
            packet = bytes([kind, 2]) + answer.packet_id.to_bytes(2)
        elif kind == reason_codes.PINGRESP:
            self._pings_answered += 1
            if packet_id := self._confirmed_by_ping.pop(self._pings_answered, None):
                self.answers.append(Answer(packet_id))
        self.client.unread = packet
        self.client.loop_read()

    def _ended(self) -> Ended:
        self.hung_up = True
        if self.connack is None:
            return Ended(reasons.closed_unanswered(self._broker))
        if self.connack.failed:
            return Ended(reasons.of_refusal(self._broker, self.connack))
        return Ended(reasons.of_disconnect(self._broker, self._client_id, self.farewell))

    def _on_open(self, _client: Client, _data: None, opened: Any) -> None:
        # With Nagle's algorithm an alarm would wait 40 ms behind an unacknowledged segment.
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket = opened
        self._readable.register(opened, select.POLLIN)

    def _on_connack(self, _c: Client, _d: None, _f: Any, code: ReasonCode, properties: Any) -> None:
        self.connack = Reason(code.value, reason_codes.text_of(properties))
        self.limits = Limits.stated(properties)
        stated = getattr(properties, "ServerKeepAlive", 0)
        self.keepalive = min(self.keepalive, stated or self.keepalive)
        self.client.keep_alive_every(self.keepalive)

    def _on_suback(self, _c: Client, _d: None, packet_id: int, codes: Any, properties: Any) -> None:
        text = reason_codes.text_of(properties)
        self.answers.append(Answer(packet_id, [Reason(code.value, text) for code in codes]))
