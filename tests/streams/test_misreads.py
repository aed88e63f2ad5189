"""Text that could change a value is read rightly, or refused with its cause."""

import msgpack
import pytest

from agent.decode.numbers import to_mode
from tests.devices.senders import nmea_sentence, p1_telegram
from tests.streams.rig import MQTT, WALL_MS, Rig, stream
from tests.streams.test_saved import restarted


def rig_for(format, channel="", more=""):
    return Rig(MQTT + stream(f'format = "{format}"\n{more}\nchannels = {{ a = {{ {channel} }} }}'))


def column(rig, name="s"):
    return [row[0] for row in rig.rows(name)]


@pytest.mark.parametrize(
    ("format", "channel", "payloads", "values"),
    [
        (
            "number",
            "",
            ["+   18.20 kg", "-   18.20 kg", "\u221218.2", "- 350 g"],
            [18.2, -18.2, -18.2, -0.35],
        ),
        ("csv", "path = 1", ["+   18.20 kg", "-   18.20 kg"], [18.2, -18.2]),
        ("csv", "", ["-   18.20 kg", "+   18.20 kg"], [-18.2, 18.2]),
        ("csv", "path = 2", ["ST,GS,+0018.20  kg", "US,GS,-0000.35  kg"], [18.2, -0.35]),
        ("csv", "path = 2", ["ST,-,18.20,kg"], [-18.2]),
        ("csv", "path = 1", ["+,18.20", "-,18.20"], [18.2, -18.2]),
        ("csv", "path = 2", ["41.0;-;35.0", "41.0,-,35.0"], [35, 35]),
        ("csv", "", ["980 W", "1.42 kW"], [980, 1420]),
        ("csv", "", ["980,W", "1.42,kW"], [980, 1420]),
        ("csv", "path = 1", ['"22,4",51', "22,52%"], [51, 52]),
        ("keyvalue", "", ["Dew a: 9, a: 21", "a: 22, Dew a: 9"], [21, 22]),
        ("keyvalue", "", (["Booted a: 1"] + ["a: 1"] * 25) * 3, [1] * 78),
        ("keyvalue", "", ["a: - 18.2", "a: -18.2 kg", "a: 5 - b: 3"], [-18.2, -18.2, 5]),
        (
            "keyvalue",
            "",
            ["a: 980 W", "a: 1.42 kW b: 3", "a=1.42kW", "a: 2 (kW)"],
            [980, 1420, 1420, 2000],
        ),
        (
            "json",
            "",
            [{"a": 3100, "a_SF": 0}, {"a": 340, "a_SF": 1}, {"a": 3.5, "a_SF": -1}],
            [3100, 3400, 3.5],
        ),
        ("json", 'path = "m.W"', [{"m": {"W": 35, "W_SF": -1}}, {"m": {"W": 35}}], [3.5]),
        ("json", "scale = 0.1", [{"a": 30, "a_SF": -1}], [3]),
        ("keyvalue", "", (["Heating a: 1"] * 25 + ["Idle a: 1"] * 25) * 2, [1] * 100),
        ("keyvalue", 'unit = "W"', ["a: 1.42 kW"], [1420]),
        (
            "keyvalue",
            'unit = "V", scale = 0.001',
            ["a: 3300 mV", "a: 3.5 V"],
            [pytest.approx(3.3), 3.5],
        ),
        ("keyvalue", "", ["a: 22.00 *C 71.60 *F\tHeat index: 21 *C"], [22]),
        ("keyvalue", "", ["a: 1 rising", "a: 2 steady", "a: 3"], [1, 2, 3]),
        ("keyvalue", "", ["[100] INFO a: 1", "[200] WARN a: 2", "[300] INFO a: 3"], [1, 2, 3]),
        ("keyvalue", "", ["Loop 1 a: 1", "Loop 2 a: 2", "Loop 3 a: 3"], [1, 2, 3]),
        ("keyvalue", 'path = "Inside t"', ["Inside t: 21 Outside t: 5", "Outside t: 6"], [21]),
        ("json", "", [{"a": "20 °C"}, {"a": "50 °F"}], [20, 10]),
        (
            "json",
            'path = "p.value"',
            [{"p": {"value": v, "unit": u}} for v, u in ((9, "W"), (1, "kW"))],
            [9, 1000],
        ),
        ("json", "", ['{"a": 1, "a": 1, "b": 2, "b": 3}'], [1]),
        (
            "senml",
            "",
            [[{"n": "a", "u": u, "v": v}] for v, u in ((20, "Cel"), (283.15, "K"))],
            [20, 10],
        ),
    ],
)
def test_read_rightly(format, channel, payloads, values):
    rig = rig_for(format, channel)
    rig.send(*payloads, gap=1)
    assert column(rig) == values


@pytest.mark.parametrize(
    ("format", "channel", "payload", "cause"),
    [
        ("csv", "path = 1", "-   18.20", "may be a sign"),
        ("csv", "", "18,20 kg", "decimal commas"),
        ("csv", "", '"22,4",51', "not a number"),
        ("csv", "path = 1", "$WIMTW,92.4,C*0A", "checksum"),
        ("keyvalue", "", "$a=92.4,b=1*0A", "checksum"),
        ("keyvalue", "", "a: 18.2 -", "could change"),
        ("keyvalue", "", "a: 18.2 - kg", "could change"),
        ("keyvalue", "", "a: 1 234", "could change"),
        ("keyvalue", "", "a: 1 234.5 kg b: 2", "could change"),
        ("keyvalue", "", "a: 1 1/2", "could change"),
        ("keyvalue", "", "a: 1.5 x10", "could change"),
        ("keyvalue", "", "a: 1.5 E-3 b: 1", "could change"),
        ("keyvalue", "", "a: 1.5 (x1000)", "could change"),
        ("keyvalue", "", "a: 1.5 k W", "could change"),
        ("keyvalue", "", "a: 4.7 k", "could change"),
        ("keyvalue", "", "a: 3 lb 4 oz", "could change"),
        ("keyvalue", "", "Inside a: 21, Outside a: 5", 'path = "Outside a"'),
        ("json", "", '{"a": 21, "a": 5}', "twice"),
        ("json", "", {"a": 21, "a_SF": -32768}, "scale factor"),
        (
            "msgpack",
            "",
            b"\x82" + (msgpack.packb("a") + b"\x01") + (msgpack.packb("a") + b"\x02"),
            "twice",
        ),
    ],
)
def test_refused_with_the_cause(format, channel, payload, cause):
    rig = rig_for(format, channel)
    rig.send(payload)
    assert (rig.rows(), rig.stats().rejected) == ([], 1)
    assert cause in rig.stats().reason


@pytest.mark.parametrize("words", [("W", "V"), ("kW", "Watts"), ("Bq", "kBq")])
def test_a_unit_that_cannot_be_converted_is_refused(words):
    rig = rig_for("keyvalue")
    rig.send(*(f"a: 1 {word}" for word in words))
    assert (column(rig), rig.stats().reason) == (
        [1],
        "a: its unit is {1}, where it was {0}".format(*words),
    )


@pytest.mark.parametrize(
    ("format", "line", "keys"),
    [("keyvalue", "Now id=2h m=1A a=5", "id m a"), ("csv", "2h,1A,5", "0 1 2")],
)
def test_a_name_or_a_mode_that_looks_like_a_quantity_stays_a_word(format, line, keys):
    name, mode, value = keys.split()
    channels = f'channels = {{ m = {{ path = "{mode}" }}, a = {{ path = "{value}" }} }}'
    rig = Rig(
        MQTT + stream(f'format = "{format}"\nmode = "m"\nmatch = {{ {name} = "2h" }}\n{channels}')
    )
    rig.send(line)
    assert rig.rows() == [[to_mode("1A"), 5]]


def test_the_first_unit_outlives_a_restart_until_the_channel_is_changed():
    toml = MQTT + stream('format = "number"\nchannels = { a = {} }')
    before = Rig(toml)
    unsaved = before.router.revision()
    before.send("980 W")
    assert before.router.revision() != unsaved
    for config, value in ((toml, 1420), (toml.replace("{}", '{ unit = "kW" }'), 1.42)):
        rig = restarted(config, before.router.snapshot())
        rig.send("1.42 kW")
        assert column(rig) == [value]


@pytest.mark.parametrize(
    ("format", "channel", "one", "other"),
    [
        ("keyvalue", "", "Sensor 1 a: 1", "Sensor 2 a: 9"),
        ("keyvalue", "", "Dew a: 1", "a: 9"),
        ("influx", "", "fan,unit=3 a=1", "fan,unit=4 a=9"),
        ("senml", "", [{"bn": "x/", "n": "a", "v": 1}], [{"bn": "y/", "n": "a", "v": 9}]),
        ("nmea", 'path = "depth"', nmea_sentence("SDDPT,1,0"), nmea_sentence("IIDPT,9,0")),
        ("csv", "path = 1", nmea_sentence("WIMTW,1,C"), nmea_sentence("SDDPT,9,0")),
    ],
)
def test_two_sensors_in_one_channel_are_invalid_and_a_renamed_one_is_not(
    format, channel, one, other
):
    mixed, renamed, declared = (rig_for(format, channel, more) for more in ("", "", "by = []"))
    mixed.send(*[one, other] * 10, gap=1)
    assert (len(mixed.rows()), mixed.told()) == (2, [("invalid", True, "a")])
    assert "it comes from both" in mixed.conditions[0].reason
    mixed.send(*[one] * 25, gap=1)
    assert mixed.told()[1:] == [("invalid", False, "a")]
    renamed.send(one, one, other, other, gap=1)
    declared.send(one, other, one, other, gap=1)
    assert (column(renamed), column(declared)) == ([1, 1, 9, 9], [1, 9, 1, 9])


def test_two_sensors_in_one_payload_are_never_mixed_but_their_different_fields_are_kept():
    rig = Rig(MQTT + stream('format = "influx"\nchannels = ["a", "b"]'))
    rig.send("fan,unit=3 a=1\nfan,unit=4 a=9\npump b=2")
    assert rig.rows() == [[1, None], [None, 2]]


def test_a_pack_is_dated_back_from_its_arrival_but_never_before_the_last_frame():
    rig = rig_for("senml")
    pack = [{"bt": 1773483480, "n": "a", "v": 2}, {"n": "a", "t": -60, "v": 1}]
    rig.send(pack, gap=10)
    rig.send(pack)
    times = [ms - WALL_MS for block in rig.blocks("s") for ms in block.times_ms]
    assert (column(rig), times) == ([1, 2, 1, 2], [-60_000, 0, 0, 10_000])


def test_packs_that_overlap_are_read_once():
    rig = rig_for("senml", more='time = "time"')
    for first in (0, 1):
        rig.send([{"n": "a", "t": 1773483300 + n, "v": n} for n in (first, first + 1)], gap=1)
    assert column(rig) == [0, 1, 2]


@pytest.mark.parametrize(
    ("totals", "rates"),
    [
        ((18250.0, 18250.1, 0, 18250.2, 18250.3), [0.1, 0.1]),
        ((18250.1, 0, 0, 0, 18250.0, 18250.5), [0, 0, 0.5]),
        ((18250.1, 17.5, 18250.2), []),
        ((0, 18250.2, 18250.3), [0.1]),
        ((18250.1, 0, 0.1, 0.3), [0.1, 0.2]),
        ((4, 0, 1, 3, 5), [1, 2, 2]),
    ],
)
def test_a_meter_that_reports_zero_and_one_that_restarts(totals, rates):
    rig = rig_for("number", "counter = true")
    rig.send(*totals, gap=1)
    assert (column(rig), rig.stats().rejected) == (pytest.approx(rates), 0)


def test_a_counter_goes_by_the_time_of_its_own_reading():
    gas = rig_for("dsmr", 'path = "gas", counter = true, scale = 3600')
    for clock, total in (("00", 10), ("00", 10), ("05", 10.1), ("05", 10.1), ("10", 10.1)):
        gas.send(p1_telegram(f"0-1:24.2.1(26031410{clock}00W)({total}*m3)"), gap=1)
    assert column(gas) == pytest.approx([1.2, 0])
    lines = rig_for("influx", "counter = true")
    lines.send("m a=100 1773483300\nm a=130 1773483360")
    compact = rig_for("json", "counter = true", 'time = "t"')
    compact.send({"a": 100, "t": 20260314095930}, {"a": 130, "t": "20260314100030"})
    assert column(lines) == column(compact) == [0.5]
