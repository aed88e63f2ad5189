import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.streams.devices import device_label, is_device_label
from agent.streams.messages import Delivery
from tests.streams.rig import MQTT, START, WALL_MS, Rig, stream

JOINED = 'format = "number"\nchannels = { a = { topic = "a" }, b = { topic = "b" } }\n'
CLOCKED = 'channels = ["a", "b"]\nevery = "10s"\n'
TIMED = MQTT + stream('channels = ["a"]\ntime = "ts"')
TANKS = MQTT + stream('channels = ["level"]\nmax_devices = 2', "tanks", "tank/+/up")


def test_topics_are_joined_into_one_frame():
    rig = Rig(MQTT + stream(JOINED, topic=""))
    for topic, value in zip("abbaaab", range(7), strict=True):
        rig.send(value, topic=topic)
    assert rig.rows() == [[0, 1], [3, 2], [4, 2], [5, 6]]
    assert rig.held() == [[False, False], [False, False], [False, True], [False, False]]


def test_a_retained_value_is_ignored_by_default():
    rig = Rig(MQTT + stream(CLOCKED + 'stale_after = "1m"'))
    for _ in range(7):
        rig.send({"a": 1, "b": 2}, "???", retained=True, gap=5)
    assert (rig.rows(), rig.stats().rejected) == ([], 0)
    assert rig.told() == [("stale", True, "a", "b")]


def test_a_retained_value_can_be_held_but_is_never_fresh():
    rig = Rig(MQTT + stream(JOINED + 'every = "10s"\nretained = true', topic=""))
    rig.send(7, topic="b", retained=True, gap=30)
    assert rig.rows() == []
    rig.send(1, topic="a", gap=10)
    assert (rig.rows(), rig.held()) == ([[1, 7]], [[False, True]])


@pytest.mark.parametrize(
    ("aggregate", "first", "held"), [("last", -7, -7), ("mean", -3, -7), ("rms", 5, 5)]
)
def test_a_clock_aggregates_and_then_holds(aggregate, first, held):
    rig = Rig(MQTT + stream(CLOCKED + f'aggregate = "{aggregate}"\nmode = "b"'))
    rig.send({"a": 1, "b": 1}, {"a": "ovf"}, {"a": -7, "b": 2}, gap=1)
    rig.wait(17)
    assert rig.rows() == [[first, 2], [held, 2]]
    assert rig.held() == [[False, False], [True, True]]
    assert [block.times_ms for block in rig.blocks("s")] == [[WALL_MS + 10_000], [WALL_MS + 20_000]]


def test_a_value_is_not_held_past_an_unusable_one_or_its_own_silence():
    rig = Rig(MQTT + stream(CLOCKED + 'stale_after = "25s"'))
    rig.send({"a": 1, "b": 1}, {"a": "nan"}, {"a": 3}, {"a": 4}, gap=10)
    assert rig.rows() == [[1, 1], [None, 1], [3, None], [4, None]]


def test_the_clock_stops_while_the_link_is_down():
    rig = Rig(MQTT + stream(CLOCKED))
    rig.send({"a": 1, "b": 1}, gap=5)
    rig.link(False, "gone")
    rig.wait(100)
    rig.link(True)
    rig.send({"a": 2}, gap=10)
    assert rig.rows() == [[1, 1], [2, 1]]


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(-5, 5), st.booleans()), max_size=30))
def test_frames_on_a_clock_do_not_depend_on_the_batches(steps):
    results = []
    for batched in (False, True):
        rig = Rig(MQTT + stream(CLOCKED + 'aggregate = "mean"'))
        waiting = []
        for gap, value, ends_batch in [*steps, (0, 0, True)]:
            rig.now += gap
            waiting.append(("t", json.dumps({"ab"[value % 2]: value}).encode(), False, rig.now))
            if ends_batch or not batched:
                rig.items += rig.router.feed([Delivery("in", waiting)], rig.now, rig.wall_ms)
                rig.wait(0)
                waiting = []
        results.append((rig.rows(), rig.held()))
    assert results[0] == results[1]


def test_repeats_and_replays_are_skipped():
    rig = Rig(TIMED)
    rig.send(*({"a": n, "ts": 1772442800 + 60 * n} for n in (1, 2, 2, 3, 4)), gap=60)
    rig.send(*({"a": n, "ts": 1772442800 + 60 * n} for n in (1, 2, 3, 4, 5)), gap=5)
    rig.send({"a": 6})
    assert rig.rows() == [[1], [2], [3], [4], [5]]
    assert rig.stats().reason == "no ISO 8601 or Unix time at ts"


def test_a_repeat_is_silence():
    rig = Rig(TIMED + 'stale_after = "1m"')
    rig.send(*[{"a": 1, "ts": 1772442800}] * 8, gap=10)
    assert rig.told() == [("stale", True, "a")]


@pytest.mark.parametrize("before", ["2026-10-25T02:59:50", "2099-01-01T00:00:00"])
def test_a_clock_that_went_back_costs_two_payloads(before):
    rig = Rig(TIMED)
    rig.send({"a": 0, "ts": before}, gap=10)
    rig.send(*({"a": n, "ts": f"2026-10-25T02:00:{n}0"} for n in range(1, 6)), gap=10)
    assert rig.rows() == [[0], [3], [4], [5]]


def test_a_wildcard_makes_a_stream_for_each_device_up_to_its_cap():
    rig = Rig(TANKS)
    rig.send({"state": "online"}, "???", topic="tank/bridge/up")
    rig.send({"level": 9}, topic="tank/dead/up", retained=True)
    for level, device in enumerate("abcab"):
        rig.send({"level": level}, topic=f"tank/{device}/up")
    assert list(rig.router.streams()) == ["tanks.a", "tanks.b"]
    assert (rig.rows("tanks.a"), rig.rows("tanks.b")) == ([[0], [3]], [[1], [4]])
    reason = rig.router.links()["in"].rejected_reason
    assert reason == "tanks.c is not watched: max_devices = 2 is reached"
    assert rig.router.forget("tanks.a")
    for device in "ca":
        rig.send({"level": 5}, topic=f"tank/{device}/up")
    assert list(rig.router.streams()) == ["tanks.b", "tanks.c"]
    assert rig.rows("tanks.a") == [[0], [3]]


def test_each_device_joins_its_own_topics_on_a_clock():
    topics = JOINED.replace('"a"', '"+/a"').replace('"b"', '"+/b"')
    rig = Rig(MQTT + stream(topics + 'every = "10s"', topic=""))
    for value, topic in enumerate(["x/a", "y/b", "y/a", "x/b"]):
        rig.send(value, topic=topic)
    rig.wait(10)
    assert (rig.rows("s.x"), rig.rows("s.y")) == ([[0, 3]], [[2, 1]])
    assert rig.now == START + 10


def test_each_device_has_a_counter_of_its_own():
    rig = Rig(MQTT + stream("channels = { a = { counter = true } }", topic="+"))
    for device, count in (("x", 1), ("y", 500), ("x", 3), ("y", 510)):
        rig.send({"a": count}, topic=device, gap=1)
    assert (rig.rows("s.x"), rig.rows("s.y")) == ([[1]], [[5]])


def test_hostile_device_names_become_safe_and_stay_apart():
    names = ["..", "", "a b", "a_b", "a\nb", "\x1b[2J", "=1+1", "ä", "x" * 500, "x" * 501, "a.b"]
    labels = [device_label([name]) for name in names] + [device_label(["a", "b"])]
    assert len(set(labels)) == len(labels)
    assert all(re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}", label) for label in labels)
    assert (
        device_label(["Tank 7"]) == "Tank_7-0add72b33a3d"
    )  # the plant and saved state hold this name


@given(st.lists(st.text(), max_size=4))
def test_every_label_can_be_adopted_after_a_restart(levels):
    assert is_device_label(device_label(levels))
