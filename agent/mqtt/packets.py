"""Split a broker's bytes into packets, and read the PUBLISH packets among them.

paho reads a packet with three system calls, whatever its size, and holds all 256 MiB that a
packet may have. Reading in chunks here is several times cheaper, and caps the memory.
"""

MAX_PACKET = 256 * 1024
PUBLISH = 0x30

Message = tuple[str, bytes | None, bool, int]
"""Topic, payload (None if the packet was over the limit), retained, id to acknowledge or 0."""


class ProtocolError(ValueError):
    """The peer does not speak MQTT."""


class Splitter:
    def __init__(self, version5: bool, limit: int = MAX_PACKET) -> None:
        self._version5 = version5
        self._limit = limit
        self._rest = b""
        self._to_skip = 0

    def feed(self, data: bytes) -> list[Message | bytes]:
        """Each PUBLISH as a Message and each other packet as its bytes, in order."""
        if self._to_skip:
            data, self._to_skip = data[self._to_skip :], max(0, self._to_skip - len(data))
        data = self._rest + data
        found: list[Message | bytes] = []
        limit, size, at = self._limit, len(data), 0
        while at + 1 < size:
            header, length, body = data[at], data[at + 1], at + 2
            if length > 127:
                length, body = _read_length(data, at + 1)
            end = body + length
            if length < 0 or (end > size and size - body < limit):
                break
            if header & 0xF0 == PUBLISH:
                found.append(self._message(data, header, body, end))
            elif length > limit:
                raise ProtocolError("a packet is too long")
            else:
                found.append(data[at:end])
            at = end
        if at > size:
            self._to_skip = at - size
        self._rest = data[at:]
        return found

    def _message(self, data: bytes, header: int, body: int, end: int) -> Message:
        if end - body < 2 or header & 4:
            raise ProtocolError("a message is empty, or has a QoS that was not asked for")
        at = body + 2 + (data[body] << 8 | data[body + 1])
        topic = data[body + 2 : at].decode("utf-8", "replace")
        packet_id = 0
        if header & 2:
            packet_id = int.from_bytes(data[at : at + 2])
            at += 2
        if end - body > self._limit:
            return topic, None, header & 1 == 1, packet_id
        if self._version5:
            if at < end and data[at]:
                properties, at = _read_length(data[:end], at)
                at = at + properties if properties >= 0 else end + 1
            else:
                at += 1
        if at > end:
            raise ProtocolError("a message is shorter than its header says")
        return topic, data[at:end], header & 1 == 1, packet_id


def body_of(packet: bytes) -> bytes:
    """A whole packet without its type and length."""
    return packet[_read_length(packet, 1)[1] :]


def _read_length(data: bytes, at: int) -> tuple[int, int]:
    """A variable-length integer and where it ends; -1 if it is not all here yet."""
    value = 0
    for place, byte in enumerate(data[at : at + 4]):
        value |= (byte & 127) << 7 * place
        if byte < 128:
            return value, at + place + 1
    if len(data) >= at + 4:
        raise ProtocolError("a length has more than four bytes")
    return -1, at
