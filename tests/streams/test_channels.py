import struct

import msgpack
import pytest

from agent.streams.messages import Delivery
from tests.streams.rig import MQTT, START, WALL_MS, Rig, serial, stream

AB = 'channels = ["a", "b"]'
DEFROST = 2843798  # saved calibrations hold this number


def one_channel(settings, more=""):
    return Rig(MQTT + stream(f"{more}\nchannels = {{ a = {{ {settings} }} }}"))


def test_an_unusable_value_is_missing_and_its_neighbour_is_kept():
    rig = Rig(MQTT + stream(AB))
    for bad in ("NaN", "1e999", "9" * 400, '"1_0"', "null", "[1]", '"ovf"', "nan"):
        rig.send(f'{{"a": {bad}, "b": "2.5"}}')
    assert rig.rows() == [[None, 2.5]] * 8
    assert rig.stats().rejected == 8


def test_a_bad_payload_is_counted_with_a_safe_sample():
    rig = Rig(MQTT + stream(AB))
    rig.send({"a": 1, "b": 2}, "???", "", b"\xff\x00", '{"a": 1, "b"', "7", "\x1b[2J")
    rig.send({"a": True, "b": "off"})
    assert rig.rows() == [[1, 2], [1, 0]]
    assert (rig.stats().rejected, rig.stats().reason) == (6, "not JSON: \\x1b[2J")
    assert rig.router.rejections() == [("s", 6, "not JSON: \\x1b[2J")]
    assert rig.router.rejections() == []


def test_error_values_are_raw_and_the_range_is_scaled():
    rig = one_channel("scale = 0.1, offset = -40, missing = [850], min = 0, max = 100")
    rig.send(*({"a": raw} for raw in (600, 850, 399, 400, 1400, 1401)))
    assert rig.rows() == [[20], [0], [100]]
    assert rig.stats().reason == "a: 100.1 is outside the valid range"


def test_an_error_value_is_known_in_single_precision():
    rig = one_channel("missing = -999.9", 'format = "msgpack"')
    rig.send(*(msgpack.packb({"a": value}, use_single_float=True) for value in (-999.9, 1.5)))
    assert struct.unpack("f", struct.pack("f", -999.9))[0] != -999.9
    assert rig.rows() == [[1.5]]


def test_scaling_cannot_overflow_into_a_frame():
    rig = one_channel("scale = 1e200")
    rig.send({"a": 1e200})
    assert (rig.rows(), rig.stats().rejected) == ([], 1)


def test_a_counter_gives_its_rate_and_may_restart():
    rig = one_channel("counter = true, scale = 3600")
    rig.send(*({"a": count} for count in (8840, 8842, 8846, 0, 1)), gap=10)
    assert rig.rows() == [[720], [1440], [360]]
    assert rig.stats().rejected == 0


def test_a_counter_takes_no_rate_from_a_burst():
    rig = one_channel("counter = true")
    rig.send({"a": 100}, {"a": 110}, gap=0.001)
    rig.wait(9.998)
    rig.send({"a": 120})
    assert rig.rows() == [[pytest.approx(2)]]


def test_a_counter_prefers_the_time_in_the_payload():
    rig = one_channel("counter = true", 'time = "ts"')
    rig.send({"a": 100, "ts": 1772442800}, {"a": 130, "ts": 1772442860})
    assert rig.rows() == [[0.5]]


def test_only_the_mode_channel_takes_words():
    rig = Rig(MQTT + stream(AB + '\nmode = "b"'))
    rig.send({"a": 1, "b": "Defrost"}, {"a": "defrost", "b": "defrost"}, {"a": 1, "b": "off"})
    assert rig.rows() == [[1, DEFROST], [None, DEFROST], [1, 0]]


def test_a_wrong_path_is_pointed_out():
    rig = Rig(MQTT + stream('channels = ["tmep"]'))
    rig.send(*[{"temp": 1, "x": {"y": 2}}] * 10, gap=1)
    assert rig.told() == [("invalid", True, "tmep")]
    assert rig.conditions[0].reason == "no tmep in the payload, which has temp, x.y"


def test_one_wrong_path_among_right_ones_is_pointed_out_once():
    rig = Rig(MQTT + stream(AB))
    rig.send(*[{"a": 1, "B": 2}] * 30, gap=1)
    assert (rig.stats().rejected, rig.stats().reason) == (1, "no b in the payload, which has a, B")
    assert (len(rig.rows()), rig.told()) == (30, [])


def test_one_port_feeds_many_streams():
    rig = Rig(
        serial("keyvalue")
        + stream('channels = ["t"]\nmatch = { id = 1 }', "one", "")
        + stream('channels = ["t"]\nmatch = { id = "x" }', "two", "")
        + stream('channels = ["h"]', "any", "")
    )
    rig.send("id:1,t:5", "id:x,t:6,h:7", "h:8", topic="")
    assert [rig.rows(name) for name in ("one", "two", "any")] == [[[5]], [[6]], [[7], [8]]]
    assert rig.router.rejections() == []


def test_streams_that_share_csv_columns_are_not_given_the_same_one():
    streams = stream('channels = ["a"]', "one", "") + stream('channels = ["b"]', "two", "")
    rig = Rig(serial("csv") + streams)
    rig.send("1,2", topic="")
    assert "no heading line has named 'a'" in rig.stats("two").reason
    rig.send("a,b", "3,4", topic="")
    assert (rig.rows("one"), rig.rows("two")) == ([[3]], [[4]])


def test_frames_carry_their_own_time_of_arrival():
    rig = Rig(MQTT + stream('channels = ["a"]'))
    messages = [("t", b'{"a": 1}', False, START + late) for late in (0.25, 0.5)]
    [frames] = rig.router.feed([Delivery("in", messages)], START + 2, WALL_MS + 2000)
    assert frames.times_ms == [WALL_MS + 250, WALL_MS + 500]


def test_the_rate_follows_the_device():
    rig = Rig(MQTT + stream('channels = ["a"]'))
    rig.send(*[{"a": 1}] * 5, gap=0.5)
    assert rig.stats().rate == pytest.approx(2)
    rig.send(*[{"a": 1}] * 20, gap=4)
    assert (rig.stats().rate, rig.stats().frames) == (pytest.approx(0.25), 25)
    assert rig.stats().last_frame_ms == rig.wall_ms - 4000
