"""What a broker says that it cannot do, in its answer to an MQTT 5 CONNECT."""

from typing import Any, NamedTuple

_LARGEST_PACKET = 2**28 - 1  # the protocol's own limit
_MOST_UNANSWERED = 65535  # likewise
# A PUBLISH's type (1), length (up to 4), topic length (2), packet id (2) and property length (1).
_PUBLISH_OVERHEAD = 10


class Limits(NamedTuple):
    retain: bool = True
    qos: int = 1
    """The highest that both the broker and this client use."""
    packet_size: int = _LARGEST_PACKET
    unanswered: int = _MOST_UNANSWERED

    @classmethod
    def stated(cls, properties: Any) -> "Limits":
        """From paho's properties of a CONNACK; an MQTT 3.1.1 broker states none."""
        return cls(
            retain=bool(getattr(properties, "RetainAvailable", True)),
            qos=min(getattr(properties, "MaximumQoS", 1), 1),
            packet_size=getattr(properties, "MaximumPacketSize", _LARGEST_PACKET),
            unanswered=getattr(properties, "ReceiveMaximum", _MOST_UNANSWERED),
        )

    def largest_payload(self, topic: str) -> int:
        return self.packet_size - len(topic.encode()) - _PUBLISH_OVERHEAD
