from dataclasses import replace
from math import inf, nan

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.alarms import wire
from agent.alarms.describe import describe
from agent.alarms.detector_input import learnable
from agent.alarms.lifecycle import Refused
from agent.alarms.watch import stream_point
from agent.config.limits import Limits
from agent.config.model import Channel, Stream
from agent.detect.durations import Duration
from tests.support.pump import FAULT, Pump, pump_config

FREEZER = Limits(high=-15, low=-30, delay=Duration(30), deadband=1)
LEAK = Limits(alarm_when=True)


def plain(**limits):
    channels = tuple(Channel(name, limits=value, detect=False) for name, value in limits.items())
    return stream_point("s", Stream("s", "local", channels))


def feed(point, second, *row):
    return point.feed([1000 * second], np.array([row], dtype=float))


def restarted(point, now_ms, config=None):
    new = stream_point(point.name, config or point.config)
    new.restore_record(msgpack.unpackb(msgpack.packb(point.record())))
    return new, new.reconcile(now_ms)


def steps(alarms):
    return [(a.event.kind, a.time_ms // 1000, a.event.channels) for a in alarms]


def reference(limits, readings, end):
    """Second by second, from the manual's words: (second, what stands) at each change."""
    last = [nan] * len(limits)
    seconds_beyond, standing, story = {}, set(), []
    for second in range(end + 1):
        row = readings.get(second, [nan] * len(limits))
        last = [old if new != new else new for old, new in zip(last, row, strict=True)]
        before = set(standing)
        for column, (limit, value) in enumerate(zip(limits, last, strict=True)):
            high = inf if limit.high is None else limit.high
            low = -inf if limit.low is None else limit.low
            tests = {
                "up": (value > high, value <= high - limit.deadband),
                "down": (value < low, value >= low + limit.deadband),
            }
            if limit.alarm_when is not None:
                tripped = value == value and (value != 0) == limit.alarm_when
                tests = {"up" if limit.alarm_when else "down": (tripped, not tripped)}
            for side, (is_beyond, is_back) in tests.items():
                key = f"c{column}", side
                seconds_beyond[key] = seconds_beyond.get(key, -1) + 1 if is_beyond else -1
                if seconds_beyond[key] >= (limit.delay.seconds if limit.delay else 0):
                    standing.add(key)
                elif is_back:
                    standing.discard(key)
        if standing != before:
            story.append((second, set(standing)))
    return story


delays = st.sampled_from([None, Duration(1), Duration(3), Duration(8)])
any_limits = st.builds(Limits, alarm_when=st.booleans(), delay=delays) | st.builds(
    Limits,
    high=st.sampled_from([None, 1, 2]),
    low=st.sampled_from([None, -2, -1]),
    delay=delays,
    deadband=st.sampled_from([0, 1, 1.5]),
)


@settings(max_examples=400)
@given(st.lists(any_limits, min_size=1, max_size=3), st.data())
def test_against_a_plain_reference_however_it_is_grouped_ticked_or_restarted(limits, data):
    values = st.sampled_from([nan, -3, -2, -1, 0, 0, 1, 2, 3])
    rows = st.lists(values, min_size=len(limits), max_size=len(limits))
    readings = data.draw(st.dictionaries(st.integers(0, 40), rows, min_size=3, max_size=30))
    pauses = data.draw(st.dictionaries(st.integers(0, 49), st.booleans(), max_size=12)) | {
        50: False
    }
    point, alarms, block = plain(**{f"c{n}": limit for n, limit in enumerate(limits)}), [], []
    for second in range(51):
        block += [second] * (second in readings)
        if second in pauses:
            table = np.array([readings[at] for at in block], dtype=float)
            alarms += point.feed([1000 * at for at in block], table)
            alarms += point.limits.tick(point.life, 1000 * second)
            block = []
            if pauses[second]:
                point, at_once = restarted(point, 1000 * second)
                assert at_once == []
    expected = reference(limits, readings, 50)
    found = [
        (a.time_ms / 1000, set(zip(a.event.channels, a.event.directions, strict=False)))
        for a in alarms
    ]
    assert found == expected
    befores = [set(), *(standing for _, standing in expected)]
    assert [a.event.kind for a in alarms] == [
        "cleared" if not now else "updated" if before else "raised"
        for before, (_, now) in zip(befores, expected, strict=False)
    ]


def test_only_a_new_channel_takes_an_acknowledgement_back():
    point = plain(temp=replace(FREEZER, delay=None), leak=LEAK)
    feed(point, 0, -10, 0)
    point.life.acknowledge()
    assert steps(feed(point, 1, -5, 1)) == [("updated", 1, ("leak", "temp"))]
    assert point.life.state == "alarm"
    point.life.acknowledge()
    [alarm] = feed(point, 2, -20, nan)
    assert (alarm.event.channels, alarm.reason) == (("leak",), "temp back within limits")
    assert (point.life.state, alarm.onset_ms) == ("acknowledged", 0)


def test_a_deadband_of_decimals_clears_at_the_value_that_a_person_works_out():
    point = plain(level=Limits(high=0.3, deadband=0.2))
    kinds = [steps(feed(point, 0, value)) for value in (0.4, 0.11, 0.1)]
    assert kinds == [[("raised", 0, ("level",))], [], [("cleared", 0, ("level",))]]


@pytest.mark.parametrize(
    ("limits", "value", "words"),
    [
        (Limits(high=-15), -12.34, "x is -12.34 °C, above its limit of -15 °C"),
        (Limits(low=10), 9.9999999, "x is 9.9999999 °C, below its limit of 10 °C"),
        (Limits(high=1234567), 2e6, "x is 2000000 °C, above its limit of 1234567 °C"),
        (Limits(high=0), 0.5, "x is 0.5 °C, above its limit of 0 °C"),
        (LEAK, 1, "x is on, which is its alarm state"),
        (Limits(alarm_when=False), 0, "x is off, which is its alarm state"),
    ],
)
def test_the_words_name_value_and_limit(limits, value, words):
    [alarm] = feed(plain(x=limits), 5, value)
    message = wire.decode(wire.encode(wire.alarm_map(alarm, "high")))
    assert describe(message, {"x": "°C"}, str) == f"ALARM (high): {words}, since 5000"


@pytest.mark.parametrize(("reading", "raised_at"), [(None, 1030), (-10, 1001), (-20, None)])
def test_a_delay_that_ran_out_while_stopped_waits_for_a_new_reading(reading, raised_at):
    point = plain(temp=FREEZER)
    feed(point, 0, -10)
    point, alarms = restarted(point, 1_000_000)
    alarms += feed(point, 1001, reading or nan) + point.limits.tick(point.life, 2_000_000)
    assert [(a.time_ms // 1000, a.onset_ms) for a in alarms] == [(raised_at, 0)] * bool(raised_at)


def test_the_clock_neither_hastens_nor_postpones_a_delay():
    point = plain(temp=FREEZER)
    feed(point, 10**6, -10)
    point.clock_stepped(10**9)
    assert point.limits.due_ms == 2 * 10**9 + 30_000
    assert restarted(point, 5000)[0].limits.due_ms == 35_000


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        (Limits(high=-15, deadband=3), []),
        (Limits(high=-12), [("updated", "its limit was changed")]),
        (Limits(high=-5), [("accepted", "its limit was changed")]),
        (Limits(low=-30), [("accepted", "its limit was changed")]),
        (None, [("accepted", "no longer watched")]),
    ],
)
def test_a_changed_limit_judges_the_last_reading_and_never_clears(limits, expected):
    point = plain(temp=Limits(high=-15))
    feed(point, 0, -10)
    point.life.acknowledge()
    point, alarms = restarted(point, 1000, plain(temp=limits).config)
    assert [(a.event.kind, a.reason) for a in alarms] == expected
    assert point.life.state in ("acknowledged", "normal")


def test_a_new_limit_judges_a_sleeping_devices_last_reading():
    old, new = plain(temp=None), plain(temp=Limits(high=-15))
    feed(old, 0, -3)
    new.continue_from(old)
    alarms = new.reconcile(9000) + new.limits.tick(new.life, 9000)
    assert steps(alarms) == [("raised", 9, ("temp",))]


@pytest.mark.parametrize(("seconds", "warnings"), [(60, 1), (3600, 0)])
def test_an_alarm_that_comes_and_goes_gets_advice(seconds, warnings):
    point = plain(temp=Limits(high=0))
    for step in range(10):
        feed(point, seconds * step, step % 2)
    assert len(point.warnings) == warnings


def test_without_a_detector_it_is_normal_at_once_and_has_nothing_to_accept():
    point = plain(leak=LEAK)
    assert (point.life.state, hasattr(point, "detector")) == ("normal", False)
    with pytest.raises(Refused, match="only limits"):
        point.accept(0, "by command")


def limited_pump(limits, **settings):
    flow, temp = pump_config().channels
    return replace(pump_config(**settings), channels=(flow, replace(temp, limits=limits)))


def fed(config, parts, size):
    pump, watch = Pump(), stream_point("pump", config)
    times, rows = zip(*(pump.frames(*part) for part in parts), strict=True)
    times, rows = [t for part in times for t in part], np.concatenate(rows)
    blocks = [(times[at : at + size], rows[at : at + size]) for at in range(0, len(rows), size)]
    return watch, [alarm for block in blocks for alarm in watch.feed(*block)]


@pytest.mark.parametrize("learn", [300, Duration(300)])
def test_frames_beyond_a_limit_are_not_learned_however_they_are_grouped(learn):
    config = limited_pump(Limits(high=56), learn=learn)
    parts = [(100, 0), (400, FAULT), (300, 0), (50, FAULT), (400, 0)]
    watch, alarms = fed(config, parts, 10_000)
    assert watch.normal()["temp"].high < 55
    limits = [(a.event.kind, a.event.frame) for a in alarms if a.event.cause == "limit"]
    assert limits == [("raised", 100), ("cleared", 500), ("raised", 800), ("cleared", 850)]
    change = next(a for a in alarms if a.event.cause == "change")
    assert change.event.onset == pytest.approx(800, abs=3)
    assert fed(config, parts, 1)[1] == fed(config, parts, 37)[1] == alarms


def test_accept_leaves_the_limit_alarm_and_learning_waits_for_it():
    watch, _ = fed(limited_pump(Limits(high=56)), [(400, 0), (50, FAULT)], 50)
    assert [a.event.cause for a in watch.accept(0, "by command")] == ["change"]
    assert watch.feed(*Pump().frames(500, FAULT)) == []
    state = watch.state_map(0)
    assert (state["state"], state["learned"], state["level"]) == ("alarm", 0, 1)
    assert "learning waits" in state["warnings"][0]


def test_what_a_delay_excuses_is_no_change_either():
    config = limited_pump(Limits(high=56, delay=Duration(60)))
    defrosts = [(150, 0), (40, FAULT)] * 8
    assert fed(config, defrosts, 64)[1] == []
    alarms = fed(config, [*defrosts, (100, FAULT)], 64)[1]
    assert [a.event.cause for a in alarms if a.event.kind == "raised"] == ["limit", "change"]


def test_a_channel_without_detect_is_hidden_from_the_detector_and_from_history():
    flow, temp = pump_config().channels
    temp = replace(temp, detect=False, limits=Limits(high=100))
    config = replace(pump_config(), channels=(temp, flow))
    pump, watch = Pump(), stream_point("pump", config)
    for step in (0, FAULT):
        times, rows = pump.frames(400, step)
        assert watch.feed(times, rows[:, ::-1], np.zeros(rows.shape, bool)) == []
    assert (watch.detector.channels, watch.learning) == (("flow",), False)
    assert learnable(config, np.array([[50, 1], [101, 2], [nan, 3]])).tolist() == [[1], [3]]
