import pickle
import random

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.config.formats import SERIAL_FORMATS
from agent.decode.dsmr import MAX_TELEGRAM
from agent.decode.formats import framer_for
from agent.decode.payload import MAX_LINE, Unusable
from firmware_bridge.frame import encode

MAP = msgpack.packb({"t": 21.5, "h": 40})
PIECES = st.sampled_from([b"\n", b"\r\n", b"t:21.7", b"x" * 3000, MAP, encode(1, 0, [2.0])])


def payloads(format, chunks):
    framer = framer_for(format)
    found = [payload for chunk in chunks for payload in framer.feed(chunk, 0.0)]
    return [payload for payload in found if not isinstance(payload, Unusable)]


def test_neither_a_tail_nor_half_a_line_is_passed_on():
    chunks = [b"1.7\r", b"\nT:21", b".7\r\nT:22.1\rT:23.5\nT:2"]
    assert payloads("keyvalue", chunks) == [b"T:21.7", b"T:22.1", b"T:23.5"]


@pytest.mark.parametrize(
    ("format", "line", "kept"),
    [
        ("json", b'{"t":1}', True),
        ("json", b"[2]", False),
        ("csv", b"temp,hum", True),
        ("csv", b"4,51", False),
        ("number", b"17", False),
    ],
)
def test_a_first_line_is_kept_only_if_it_cannot_be_misread(format, line, kept):
    assert payloads(format, [line + b"\n"]) == [line] * kept


def test_no_part_of_an_endless_line_is_passed_on():
    assert payloads("number", [b"\n", b"1" * (MAX_LINE + 1), b"23\n4\n"]) == [b"4"]
    assert payloads("number", [b"\n" + b"1" * MAX_LINE + b"\n"]) == [b"1" * MAX_LINE]


def test_a_stump_is_not_glued_to_a_later_line():
    framer = framer_for("number")
    assert framer.feed(b"\n5", 0.0) + framer.feed(b"17\n51", 2.0) == [b"517"]
    problem, line = framer.feed(b"517\n518\n", 8.0)
    assert ("paused" in str(problem), line) == (True, b"518")


def test_msgpack_finds_its_maps_among_noise():
    noise = random.Random(0).randbytes(3 * MAX_LINE)
    found = payloads("msgpack", [MAP[4:], MAP, b"\x81\xa1t\xdb\xff\xff\xff\xff", noise, MAP])
    assert (found[0], found[-1]) == (MAP, MAP)


def test_bridge_frames_become_documents_and_counters():
    framer = framer_for("bridge")
    data = b"noise" + encode(3, 5, [1.5, 2]) + encode(3, 8, [1]) + encode(3, 0, [1])
    problem, first, *_ = framer.feed(data, 0.0)
    assert (type(problem), first) == (Unusable, {"node": 3, "0": 1.5, "1": 2})
    assert framer.counters == {"corrupt": 1, "lost": 2, "restarts": 1}


@pytest.mark.parametrize("format", SERIAL_FORMATS)
@given(st.lists(PIECES | st.binary(max_size=8), max_size=12).map(b"".join), st.integers(1, 700))
def test_any_bytes_give_the_same_payloads_whole_and_in_pieces(format, data, size):
    pieces = [data[at : at + size] for at in range(0, len(data), size)]
    assert payloads(format, pieces) == payloads(format, [data])


@pytest.mark.parametrize("format", SERIAL_FORMATS)
@pytest.mark.parametrize(
    "pattern", [b"7", b"\x81\xa1t\xdb\x7f", random.Random(1).randbytes(997)], ids=len
)
def test_a_framer_does_not_grow(format, pattern):
    framer = framer_for(format)
    for _ in range(40):
        framer.feed(pattern * (1000 // len(pattern)), 0.0)
    state = {key: value for key, value in vars(framer).items() if not callable(value)}
    assert len(pickle.dumps(state)) < (2 * MAX_TELEGRAM if format == "dsmr" else MAX_LINE) + 500
