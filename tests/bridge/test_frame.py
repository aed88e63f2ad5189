import math
import struct
import tracemalloc
import zlib

import pytest
from cobs import cobs
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.frame import MAX_VALUES, Decoder, Frame, encode

frames = st.builds(
    Frame,
    st.integers(0, 255),
    st.integers(0, 2**32 - 1),
    st.lists(st.floats(width=32, allow_nan=False), min_size=1, max_size=MAX_VALUES).map(tuple),
)


def wrap(body):
    return b"\0" + cobs.encode(body + struct.pack("<I", zlib.crc32(body))) + b"\0"


def counters(decoder):
    return decoder.corrupt, decoder.lost, decoder.restarts


def test_version_1_example_of_the_specification():
    wire = bytes.fromhex("00 04 01 07 01 01 01 01 01 03 ac 41 01 07 40 c0 5f ff 32 ca 00")
    assert encode(7, 1, [21.5, -3.0]) == wire
    assert Decoder().feed(wire) == [Frame(7, 1, (21.5, -3.0))]


@given(frames)
def test_encoding_agrees_with_the_cobs_package_and_decodes(frame):
    body = struct.pack(f"<BBI{len(frame.values)}f", 1, frame.node, frame.seq, *frame.values)
    assert encode(*frame) == wrap(body)
    assert Decoder().feed(wrap(body)) == [frame]


def test_nan_is_carried():
    (frame,) = Decoder().feed(encode(1, 0, [math.nan, 2]))
    assert math.isnan(frame.values[0])
    assert frame.values[1] == 2


@pytest.mark.parametrize(
    ("node", "values", "cause"),
    [(1, [], "1 to 60"), (1, [0] * 61, "1 to 60"), (256, [0], "node"), (1, [1e39], "too large")],
)
def test_what_cannot_be_encoded_is_refused(node, values, cause):
    with pytest.raises(ValueError, match=cause):
        encode(node, 0, values)


@given(st.lists(st.tuples(st.binary(max_size=600), frames), max_size=5), st.integers(1, 300))
def test_frames_survive_any_noise_between_them_however_the_bytes_are_split(parts, step):
    wire = b"".join(noise + encode(*frame) for noise, frame in parts)
    whole, pieces = Decoder(), Decoder()
    sent = [frame for _, frame in parts]
    assert whole.feed(wire) == sent
    assert [
        f for at in range(0, len(wire), step) for f in pieces.feed(wire[at : at + step])
    ] == sent
    assert counters(pieces) == counters(whole)


def damaged_copies(wire):
    for at in range(1, len(wire) - 1):
        for bit in range(8):
            yield wire[:at] + bytes([wire[at] ^ 1 << bit]) + wire[at + 1 :]
        yield wire[:at] + wire[at + 1 :]
        yield wire[:at] + b"\x55" + wire[at:]
        if at > 1:
            yield wire[:at]
            yield wire[at:]


def test_each_flipped_lost_or_added_byte_costs_exactly_that_frame():
    before, victim, after = (encode(1, seq, [0.0, 21.7, -5.0]) for seq in range(3))
    for damaged in damaged_copies(victim):
        decoder = Decoder()
        assert [frame.seq for frame in decoder.feed(before + damaged + after)] == [0, 2]
        assert decoder.corrupt >= 1
        assert (decoder.lost, decoder.restarts) == (1, 0)


@pytest.mark.parametrize(
    ("sent", "lost", "restarts"),
    [
        ([500, 501, 502], 0, 0),
        ([0, 1, 5, 7], 4, 0),
        ([2**32 - 2, 2**32 - 1, 0, 1], 0, 0),
        ([2**32 - 1, 1], 1, 0),
        ([900, 0, 1], 0, 1),
        ([900, 3, 4], 0, 1),
        ([0, 0, 0], 0, 2),
    ],
)
def test_losses_and_restarts_are_counted_for_each_node(sent, lost, restarts):
    decoder = Decoder()
    for other, seq in enumerate(sent):
        assert len(decoder.feed(encode(1, seq, [1]) + encode(2, other, [1]))) == 2
    assert counters(decoder) == (0, lost, restarts)


@pytest.mark.parametrize(
    ("wire", "cause"),
    [
        (wrap(struct.pack("<BBIf", 2, 1, 0, 1)), "version 2"),
        (wrap(struct.pack("<BBI", 1, 1, 0)), "whole number of values"),
        (wrap(struct.pack("<BBIfB", 1, 1, 0, 1, 1)), "whole number of values"),
        (wrap(b""), "checksum"),
        (b"temp:21.5\r\n" * 100, "check baud and format"),
    ],
)
def test_a_refusal_gives_its_cause(wire, cause):
    decoder = Decoder()
    assert decoder.feed(wire) == []
    assert decoder.corrupt == 1
    assert cause in decoder.problem


def test_an_endless_run_is_not_kept():
    decoder, chunk = Decoder(), b"x" * 100
    tracemalloc.start()
    for _ in range(10_000):
        decoder.feed(chunk)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000
    assert decoder.feed(encode(1, 0, [4])) == [Frame(1, 0, (4.0,))]
    assert decoder.corrupt == 1
