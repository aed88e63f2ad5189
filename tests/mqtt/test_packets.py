import contextlib
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5, MQTTv311
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from agent.mqtt.packets import MAX_PACKET, ProtocolError, Splitter
from agent.mqtt.topics import topic

PINGRESP = b"\xd0\x00"


class Encoder(Client):
    """paho's own PUBLISH encoder, as the independent truth."""

    def _packet_queue(self, command, packet, *_):
        self.packet = bytes(packet)


def encoded(version5, name, payload, retained=False, packet_id=0, note=None):
    encoder = Encoder(CallbackAPIVersion.VERSION2, protocol=MQTTv5 if version5 else MQTTv311)
    properties = Properties(PacketTypes.PUBLISH)
    if note is not None:
        properties.UserProperty = ("note", note)
    encoder._sock = True
    qos = int(packet_id > 0)
    encoder._send_publish(packet_id, name.encode(), payload, qos, retained, properties=properties)
    encoder._sock = None
    return encoder.packet


def fed(splitter, data, size):
    return [p for at in range(0, len(data), size) for p in splitter.feed(data[at : at + size])]


messages = st.tuples(
    st.text(min_size=1, max_size=90),
    st.binary(max_size=20) | st.binary(min_size=100, max_size=300),
    st.booleans(),
    st.integers(0, 65535),
)


@given(st.booleans(), st.lists(messages, max_size=5), st.integers(1, 900), st.integers(0, 200))
def test_reads_what_paho_writes_however_it_is_split(version5, sent, size, note):
    data = b"".join(
        encoded(version5, *message, note="n" * note or None) + PINGRESP for message in sent
    )
    assert fed(Splitter(version5), data, size) == [p for m in sent for p in (m, PINGRESP)]


@given(st.booleans(), st.binary(max_size=200), st.integers(1, 50))
def test_any_bytes_are_read_or_refused(version5, data, size):
    with contextlib.suppress(ProtocolError):
        found = fed(Splitter(version5, limit=32), b"\x30" + data, size)
        assert all(len(packet[1] or b"") <= 32 for packet in found if isinstance(packet, tuple))


def test_a_huge_message_is_skipped_in_little_memory_and_can_be_acknowledged():
    data = encoded(True, "big", bytes(20_000_000), packet_id=7) + encoded(True, "next", b"1")
    tracemalloc.start()
    found = fed(Splitter(True), data, 65536)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert found == [("big", None, False, 7), ("next", b"1", False, 0)]
    assert peak < 4 * MAX_PACKET


@pytest.mark.parametrize(
    "data",
    [b"\x30\xff\xff\xff\xff\x01", b"\x30\x00", b"\x30\x03\x00\x09a", b"\x30\x04\x00\x01a\x7f"],
)
def test_a_malformed_message_is_refused(data):
    with pytest.raises(ProtocolError):
        Splitter(True).feed(data)


@given(st.text(min_size=1))
def test_a_name_stays_one_harmless_level(name):
    root, gateway, level = topic("gw1", name).split("/")
    assert (root, gateway) == ("driftbell", "gw1")
    assert level.isprintable() and not set(level) & set("+#")
