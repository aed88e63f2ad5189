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
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from agent.config.sources import Broker
from agent.mqtt import reasons
from agent.mqtt.packets import Message, Splitter
from agent.mqtt.tls import context_for

ANSWER_TIMEOUT = 10.0
_CHUNK = 64 * 1024  # more than a TLS record, so nothing stays hidden from poll() inside OpenSSL
_NEVER_EXPIRES = 0xFFFFFFFF


class Will(NamedTuple):
    """What the broker publishes, retained, if the connection dies."""

    topic: str
    payload: bytes


class Answer(NamedTuple):
    """A PUBACK or SUBACK: its packet id, and a code for each topic."""

    packet_id: int
    codes: Sequence[ReasonCode]


class Ended(Exception):
    """The connection is over; the message says why."""


class _FedClient(Client):
    """paho, reading the packets that it is handed in place of the socket."""

    unread = b""

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self.unread:
            raise BlockingIOError
        data, self.unread = self.unread[:bufsize], self.unread[bufsize:]
        return data


class Session:
    def __init__(self, broker: Broker, client_id: str, version5: bool, persistent: bool) -> None:
        self.version5 = version5
        self.connack: ReasonCode | None = None
        self.answers: deque[Answer] = deque()
        self.receive_maximum = 65535
        self._broker, self._client_id, self._persistent = broker, client_id, persistent
        self._splitter = Splitter(version5)
        self._farewell: ReasonCode | None = None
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
        client.on_disconnect = self._on_disconnect
        client.on_publish = lambda _c, _u, mid, code, _p: self.answers.append(Answer(mid, [code]))
        client.on_subscribe = lambda _c, _u, mid, codes, _p: self.answers.append(Answer(mid, codes))

    @property
    def accepted(self) -> bool:
        return self.connack is not None and not self.connack.is_failure

    @property
    def opened(self) -> bool:
        return self._socket is not None

    @property
    def caught_up(self) -> bool:
        return not self._readable.poll(0)

    @property
    def unsent_bytes(self) -> int:
        """What the kernel holds that the broker's machine has not confirmed yet."""
        count = fcntl.ioctl(self.fileno(), termios.TIOCOUTQ, bytes(4))
        return int.from_bytes(count, sys.byteorder)

    def open(self, will: Will | None, keepalive: int) -> None:
        broker, client = self._broker, self.client
        if broker.tls:
            client.tls_set_context(context_for(broker))
        if broker.username is not None:
            client.username_pw_set(broker.username, broker.password)
        if will is not None:
            client.will_set(will.topic, will.payload, qos=1, retain=True)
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

    def read(self) -> Iterator[Message]:
        """The messages that have arrived. All other packets go to paho."""
        assert self._socket is not None
        try:
            data = self._socket.recv(_CHUNK)
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return
        except (ConnectionResetError, ssl.SSLEOFError):
            data = b""
        if not data:
            raise self._ended()
        for packet in self._splitter.feed(data):
            if isinstance(packet, tuple):
                yield packet
            else:
                self.client.unread = packet
                self.client.loop_read()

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

    def _ended(self) -> Ended:
        if self.connack is None:
            return Ended(reasons.closed_unanswered(self._broker))
        if self.connack.is_failure:
            return Ended(reasons.of_refusal(self._broker, self.connack))
        if self._farewell is not None:
            return Ended(reasons.of_disconnect(self._broker, self._client_id, self._farewell))
        return Ended(f"{reasons.address(self._broker)} closed the connection")

    def _on_open(self, _client: Client, _data: None, opened: Any) -> None:
        # With Nagle's algorithm an alarm would wait 40 ms behind an unacknowledged segment.
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket = opened
        self._readable.register(opened, select.POLLIN)

    def _on_connack(self, _c: Client, _d: None, _f: Any, code: ReasonCode, properties: Any) -> None:
        self.connack = code
        self.receive_maximum = getattr(properties, "ReceiveMaximum", self.receive_maximum)

    def _on_disconnect(self, _c: Client, _d: None, flags: Any, code: ReasonCode, _p: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self._farewell = code
