"""Devices that share a topic, that differ in their fields, and that sleep."""

import json
from pathlib import Path

import pytest

from agent.config.load import ConfigError, parse
from tests.devices.recipes import recipes_of
from tests.devices.senders import TYPES, EdgeNode
from tests.streams.rig import MQTT, Rig, serial, stream
from tests.streams.test_saved import restarted

RADIO, FLEET, INVERTER = recipes_of("streams.md").values()
HOUR = 3600
FIXTURE = Path(__file__).parents[1] / "fixtures" / "router-v2.json"


def say(rig, recipe, *swaps, gap=0.0):
    for topic, payload in recipe.messages:
        for old, new in swaps:
            payload = payload.replace(old, new)
        rig.send(payload, topic=topic, gap=gap)


def test_each_sensor_has_a_stream_that_survives_a_new_battery_and_a_restart():
    rig = Rig(RADIO.toml)
    say(rig, RADIO)
    say(rig, RADIO, ('"id":17', '"id":93'), ('"channel":2', '"channel":"2"'))
    assert {name: rig.rows(name) for name in rig.router.streams()} == {
        "radio.Maker-TH.1": [[-18.5]] * 2,
        "radio.Maker-TH.2": [[5.5]] * 2,
    }
    rig = restarted(RADIO.toml, rig.router.snapshot())
    rig.wait(HOUR + 30)
    assert [condition.stream for condition in rig.conditions] == [
        "radio.Maker-TH.1",
        "radio.Maker-TH.2",
    ]


def test_by_is_capped_and_a_payload_of_no_known_device_counts_on_the_source():
    rig = Rig(serial("keyvalue") + stream('by = "id"\nmax_devices = 2\nchannels = ["t"]', topic=""))
    reasons = []
    for line in ("id:1,t:5", "id:9,rain:1", "id:../x,t:6", "id:3,t:7", "t:8", "???"):
        rig.send(line, topic="")
        reasons.append(rig.router.links()["in"].rejected_reason)
    assert [rig.rows(name) for name in rig.router.streams()] == [[[5]], [[6]]]
    assert reasons[3:] == [
        "s.3 is not watched: max_devices = 2 is reached",
        "s: no id in the payload, which has t",
        "s: no key:value pair: ???",
    ]
    assert rig.router.forget("s.1")
    rig.send("id:3,t:7", topic="")
    assert rig.rows("s.3") == [[7]]


def test_by_joins_a_wildcard_and_takes_csv_columns():
    rig = Rig(MQTT + stream('format = "csv"\nby = [0]\nchannels = { t = { path = 1 } }', topic="+"))
    for topic, line in (("x", "a,1"), ("x", "b,2"), ("y", "a,3")):
        rig.send(line, topic=topic)
    assert [rig.rows(name) for name in ("s.x.a", "s.x.b", "s.y.a")] == [[[1]], [[2]], [[3]]]


def test_a_flood_of_topics_under_by_keeps_no_more_routes_than_devices():
    rig = Rig(MQTT + stream('by = "id"\nmax_devices = 3\nchannels = ["t"]', topic="+"))
    for number in range(200):
        rig.send({"id": 1, "t": 1}, topic=str(number))
    assert (len(rig.router.streams()), len(rig.router._feeds["in"]._routes)) == (3, 3)


def test_forty_mixed_devices_are_each_missed_only_on_the_fields_that_they_have():
    toml = FLEET.toml.replace("cached = true", 'stale_after = "2h"')
    rig = Rig(toml)

    def hours(count, dead=""):
        for _ in range(count):
            for number in range(40):
                fields = json.loads(FLEET.messages[number % 3][1])
                fields = {"power": None} | {k: v for k, v in fields.items() if (k, number) != dead}
                rig.send(fields, topic=f"zigbee2mqtt/d{number}")
            rig.wait(HOUR)

    hours(12)
    assert (len(rig.router.streams()), rig.told(), rig.router.rejections()) == (40, [], [])
    assert rig.stats("zigbee.d0").lacks == ("power", "water_leak")
    rig = restarted(toml, rig.router.snapshot())
    hours(4, dead=("humidity", 3))
    assert [(c.stream, c.cause, c.channels) for c in rig.conditions] == [
        ("zigbee.d3", "stale", ("humidity",))
    ]


def test_a_channel_that_is_added_later_is_not_missed_on_the_devices_that_lack_it():
    rig = Rig(MQTT + stream('stale_after = "1m"\nchannels = ["a"]', topic="+"))
    rig.send({"a": 1})
    rig.reload(MQTT + stream('stale_after = "1m"\nchannels = ["a", "b"]', topic="+"))
    rig.send(*[{"a": 1}] * 10, gap=20)
    assert rig.told() == []


@pytest.mark.parametrize("asleep", ["null", '"unavailable"', "NaN"])
def test_a_sleeping_inverter_is_quiet_at_night_and_missed_if_it_never_wakes(asleep):
    rig, unaware = Rig(INVERTER.toml), Rig(INVERTER.toml.replace("sleeps = true", ""))
    for each in (rig, unaware):
        for value in (["1840.5"] * 20 + [asleep] * 28) * 2:
            say(each, INVERTER, ("1840.5", value), gap=HOUR / 2)
    assert (rig.told(), rig.stats("inverter").rejected, len(rig.rows("inverter"))) == ([], 0, 40)
    assert unaware.told()[0] == ("invalid", True, "power")
    for _ in range(18):
        say(rig, INVERTER, ("1840.5", asleep), gap=HOUR / 2)
    assert rig.told() == [("stale", True, "power")]


def test_a_sleeper_holds_no_value_overnight_has_no_rhythm_and_can_still_be_invalid():
    rig = Rig(MQTT + stream('sleeps = true\nevery = "10s"\nchannels = { a = { missing = -1 } }'))
    rig.send({"a": 5}, {"a": None}, {"a": -1}, gap=10)
    rig.wait(60)
    assert (rig.rows(), rig.stats().stale_after) == ([[5]], 25 * HOUR)
    rig.send(*[{"a": "E42"}] * 12, gap=10)
    assert rig.told() == [("invalid", True, "a")]


def test_a_sleeper_may_send_no_time_or_an_empty_payload():
    rig = Rig(MQTT + stream('sleeps = true\ntime = "ts"\nchannels = ["a"]'))
    rig.send({"a": 1, "ts": 1773483300}, *[{"a": None, "ts": None}, "", "null"] * 20, gap=60)
    assert (rig.rows(), rig.told(), rig.stats().rejected) == ([[1]], [], 0)


def test_the_limit_of_silence_is_in_the_stats():
    rig = Rig(
        MQTT + stream('channels = ["a"]') + stream('channels = ["a"]\nstale_after = "never"', "n")
    )
    assert (rig.stats().stale_after, rig.stats("n").stale_after) == (25 * HOUR, None)
    rig.send(*[{"a": 1}] * 102, gap=30)
    assert rig.stats().stale_after == pytest.approx(300)


def test_a_door_that_was_busy_has_no_rhythm():
    rig = Rig(MQTT + stream("channels = { a = { alarm_when = true } }"))
    rig.send(*[{"a": False}] * 120, gap=1)
    rig.wait(HOUR)
    assert rig.told() == []


def test_a_passed_limit_does_not_wait_for_the_other_topics():
    channels = 'a = { topic = "a", high = 5 }, leak = { topic = "l", alarm_when = true }'
    channels += ', c = { topic = "c" }'
    rig = Rig(MQTT + stream(f'format = "number"\nchannels = {{ {channels} }}', topic=""))
    counts = []
    for topic, value in (("l", "off"), ("l", "on"), ("a", 1), ("a", 9)):
        rig.send(value, topic=topic)
        counts.append(len(rig.rows()))
    assert (counts, rig.rows()[-1]) == ([1, 2, 2, 4], [9, 1, None])


def test_a_contact_that_trips_between_two_beats_is_seen_even_after_a_reload():
    rig = Rig(MQTT + stream('every = "10s"\nchannels = { a = { detect = false, high = 7 } }'))
    rig.reload(MQTT + stream('every = "10s"\nchannels = { a = { alarm_when = true } }'))
    rig.send({"a": True}, {"a": False}, gap=1)
    rig.wait(20)
    assert rig.rows() == [[1], [0]]


EVERYTHING = (
    MQTT
    + stream('format = "keyvalue"\nstale_after = "1m"\nchannels = ["a", "b"]', "meters", "m/+")
    + stream('format = "sparkplug"\nchannels = ["Level"]', "line", "spBv1.0/#")
)


def test_version_2_restores_fields_units_and_aliases_and_is_what_is_written():
    saved, node, before = json.loads(FIXTURE.read_text()), EdgeNode(), Rig(EVERYTHING)
    before.send("a: 980 W", topic="m/7")
    for topic, payload in (node.birth(3), node.device_birth("tank", {"Level": (TYPES.Int16, 4)})):
        before.send(payload, topic=topic)
    assert before.router.snapshot() == saved
    rig = restarted(EVERYTHING, saved)
    rig.send("a: 1.42 kW", "a: 1 W", topic="m/7", gap=50)
    topic, payload = node.data("tank", {"Level": -7})
    rig.send(payload, topic=topic)
    assert (rig.rows("meters.7")[0], rig.rows("line.works.gw.tank")) == ([1420, None], [[-7]])
    assert rig.told() == []


PATTERN = serial("pattern") + "pattern = '(?P<a>.+)'\n"


@pytest.mark.parametrize(
    ("toml", "mistake"),
    [
        (
            serial("pattern") + stream('channels = ["a"]', topic=""),
            "its source needs a line such as pattern",
        ),
        (
            serial("pattern") + "pattern = '('\n" + stream('channels = ["a"]', topic=""),
            "not a regular",
        ),
        (
            serial("pattern") + "pattern = '(.)'\n" + stream('channels = ["a"]', topic=""),
            "no named group",
        ),
        (PATTERN + stream('channels = ["b"]', topic=""), 'the pattern has no group "b"'),
        (
            PATTERN.replace('"pattern"', '"csv"') + stream('channels = ["a"]', topic=""),
            "has no effect",
        ),
        (MQTT + stream('format = "number"\nby = "id"\nchannels = ["a"]'), "has no effect"),
        (MQTT + stream('by = ["id", "id"]\nchannels = ["a"]'), "each named once"),
        (serial("csv") + stream('max_devices = 5\nchannels = ["a"]', topic=""), "without `by`"),
        (MQTT + stream('format = "sparkplug"\nchannels = ["a"]'), "is not a Sparkplug topic"),
    ],
)
def test_mistakes(toml, mistake):
    with pytest.raises(ConfigError) as caught:
        parse(toml)
    [problem] = caught.value.problems
    assert mistake in str(problem)


def test_streams_on_one_topic_may_each_have_a_pattern():
    keys = 'format = "pattern"\nchannels = ["a"]\npattern = '
    rig = Rig(MQTT + stream(keys + "'x(?P<a>.)'") + stream(keys + "'y(?P<a>.)'", "other"))
    rig.send("x1 y2")
    assert (rig.rows(), rig.rows("other")) == ([[1]], [[2]])
    assert len({config.meaning() for config in rig.config.streams.values()}) == 2
