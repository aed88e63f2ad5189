"""A broker's answers, and the reasons that it gives in them.

PUBACK and DISCONNECT are read here. paho raises on a code that the standard does not list for
the packet, such as mosquitto's "packet too large" in a PUBACK, and 2.1 misses a short DISCONNECT's.
"""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from agent.mqtt.packets import body_of
from agent.text import printable

PUBACK, PINGRESP, DISCONNECT = 0x40, 0xD0, 0xE0

# Reason codes, from section 2.4 of MQTT 5.
FIRST_FAILURE = 0x80
UNSUPPORTED_VERSION = 0x84
BAD_LOGIN, NOT_AUTHORIZED = 0x86, 0x87
TAKEN_OVER = 0x8E
TOO_LARGE = 0x95
NO_RETAIN, NO_SUCH_QOS = 0x9A, 0x9B
# Of a DISCONNECT: not authorized, a bad filter or topic, too large, a bad payload, no wildcards.
_FAULTS_OF_A_PACKET = (NOT_AUTHORIZED, 0x8F, 0x90, TOO_LARGE, 0x99, 0xA2)

_LONGEST_TEXT = 120


class Reason(NamedTuple):
    code: int = 0
    text: str = ""
    """The broker's own words, if it added any."""

    @property
    def failed(self) -> bool:
        return self.code >= FIRST_FAILURE

    @property
    def blames_a_packet(self) -> bool:
        return self.code in _FAULTS_OF_A_PACKET

    def __str__(self) -> str:
        """
        >>> str(Reason(0x97, "100 a minute")), str(Reason(0xEE))
        ('quota exceeded: 100 a minute', 'reason 0xEE')
        """
        name = f"reason 0x{self.code:02X}"
        for packet in (PacketTypes.DISCONNECT, PacketTypes.CONNACK, PacketTypes.SUBACK):
            with contextlib.suppress(KeyError, ValueError):
                name = str(ReasonCode(packet, identifier=self.code)).lower()
                break
        return f"{name}: {printable(self.text, _LONGEST_TEXT)}" if self.text else name


class Answer(NamedTuple):
    """A PUBACK or SUBACK: its packet id, and a reason for each topic."""

    packet_id: int
    reasons: Sequence[Reason] = (Reason(),)


def read_puback(packet: bytes) -> Answer:
    body = body_of(packet)
    return Answer(int.from_bytes(body[:2]), [_read_reason(PacketTypes.PUBACK, body[2:])])


def read_disconnect(packet: bytes) -> Reason:
    return _read_reason(PacketTypes.DISCONNECT, body_of(packet))


def text_of(properties: object) -> str:
    return getattr(properties, "ReasonString", "")


def _read_reason(packet_type: int, data: bytes) -> Reason:
    """A code and its properties. Both may be left out."""
    if len(data) <= 2:
        return Reason(*data[:1])
    properties = Properties(packet_type)  # type: ignore[no-untyped-call,unused-ignore]
    with contextlib.suppress(Exception):  # the code still counts if the properties are malformed
        properties.unpack(data[1:])  # type: ignore[no-untyped-call,unused-ignore]
    return Reason(data[0], text_of(properties))
