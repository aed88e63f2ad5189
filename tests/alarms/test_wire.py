import json
import math

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.alarms import wire
from agent.alarms.alarm import Alarm
from agent.detect.event import Event

NAMES = ("pressure", "flowrate", "vibrates")
TIME = 4_000_000_000_000


def alarm(reason="", **fields):
    defaults = {
        "kind": "raised",
        "cause": "change",
        "frame": 9,
        "onset": 5,
        "channels": NAMES,
        "directions": ("down", "up", "up"),
        "usual": (54.3, 2.0, 3.0),
        "present": (21.7, 4.0, 5.0),
        "size": 9.47,
        "evidence": 7.2,
    }
    return Alarm(Event(**defaults | fields), TIME, TIME - 4000, reason)


def packed(event, severity="medium", seq=1):
    return wire.encode(wire.alarm_map(event, severity) | {"seq": seq})


def test_plain_msgpack_reads_all_that_an_operator_needs():
    message = msgpack.unpackb(packed(alarm(), seq=7))
    assert (message["v"], message["seq"], message["kind"]) == (1, 7, "raised")
    assert (message["t"], message["onset"]) == (TIME, TIME - 4000)
    assert (message["cause"], message["ch"], message["sev"]) == ("change", list(NAMES), "medium")
    assert message["dir"][0] == "down"
    assert (message["was"][0], message["now"][0]) == pytest.approx((54.3, 21.7))
    assert (message["sd"], message["ev"]) == pytest.approx((9.47, 7))


@given(
    kind=st.sampled_from(["raised", "updated", "cleared", "accepted"]),
    cause=st.sampled_from(["change", "stuck", "stale", "invalid", "link"]),
    direction=st.sampled_from(["up", "down", "erratic", "stuck"]),
    count=st.integers(3, 64),
    numbers=st.tuples(*[st.floats(1e-30, 1e30) | st.floats(-1e30, -1e-30)] * 4),
    reason=st.text(max_size=300),
)
def test_an_alarm_with_8_letter_names_fits_160_bytes(
    kind, cause, direction, count, numbers, reason
):
    was, now, size, evidence = numbers
    names = tuple(f"chan{index:04}" for index in range(count))
    event = alarm(
        reason,
        kind=kind,
        cause=cause,
        channels=names,
        directions=(direction,) * count,
        usual=(was,) * count,
        present=(now,) * count,
        size=size,
        evidence=evidence,
    )
    payload = packed(event, "critical", 2**64 - 1)
    message = msgpack.unpackb(payload)
    assert len(payload) <= 160
    assert message["ch"][:3] == list(names[:3])
    if kind in ("raised", "updated") and cause == "change":
        assert message["dir"][0] == direction
        assert (message["was"][0], message["now"][0]) == pytest.approx((was, now), rel=1e-5)
        assert {"sd", "ev"} <= message.keys()


@pytest.mark.parametrize("value", [1e-300, 1e300, math.inf, math.nan])
def test_values_beyond_single_precision_still_encode(value):
    event = alarm(channels=("a",), directions=("up",), usual=(value,), present=(1.0,), size=value)
    message = wire.decode(packed(event))
    assert message["was"] == [value if math.isfinite(value) else None]
    assert json.loads(wire.to_json(message)) == message


def test_short_names_leave_room_for_more_values():
    message = wire.decode(packed(alarm(channels=("flow", "temp"), directions=("down", "up"))))
    assert (message["dir"], message["was"], message["now"]) == (
        ["down", "up"],
        [54.3, 2.0],
        [21.7, 4.0],
    )


def test_a_small_move_on_a_huge_offset_stays_visible():
    event = alarm(channels=("hz",), directions=("up",), usual=(1e9,), present=(1e9 + 2.5,))
    message = msgpack.unpackb(packed(event))
    assert message["now"][0] - message["was"][0] == 2.5


def test_a_long_reason_is_cut_between_characters():
    message = msgpack.unpackb(packed(alarm("ü" * 200, cause="link", channels=())))
    assert message["why"].startswith("ü" * 20)
    assert message["why"].endswith("ü...")


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"7",
        b'{"kind": "raised"}',
        msgpack.packb({"a": b"bytes"}),
        msgpack.packb({b"a": 1}),
        msgpack.packb({1: 1}),
        b"\x81\xa1a" + b"\x91" * 50 + b"\x01",
        b"\x81\xa1a" + b"\x91" * 5000 + b"\x01",
        b"\x81\xa1a\xdd\xff\xff\xff\xff",
    ],
    ids=range(9),
)
def test_decode_refuses_what_is_no_message(payload):
    with pytest.raises(ValueError, match=r"^it "):
        wire.decode(payload)
