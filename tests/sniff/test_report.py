"""What sniff prints must be a config that reads the very bytes it was made from."""

import json
import random

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.config.load import parse
from agent.config.sources import Broker, SerialLine
from agent.sniff.formats import guess_payloads, guess_port
from agent.sniff.report import broker_report, port_report
from firmware_bridge.frame import encode
from tests.devices.recipes import RECIPES
from tests.devices.senders import TYPES, EdgeNode, p1_telegram, vedirect_block
from tests.streams.rig import Rig

LINE = SerialLine("/dev/ttyS0", 9600, parity="even")


def from_port(*chunks):
    guess = guess_port([(chunk, 0.5 * n) for n, chunk in enumerate(chunks)])
    return "\n".join(port_report(LINE, guess)) if guess else ""


def from_broker(messages, asked="#", broker=None):
    timed = [(topic, payload, False, 0.5 * n) for n, (topic, payload) in enumerate(messages)]
    return "\n".join(broker_report(broker or Broker(), {}, asked, timed))


@pytest.mark.parametrize("title", [title for title in RECIPES if "Modbus" not in title])
def test_each_device_gets_a_config_that_reads_it(title):
    recipe = RECIPES[title]
    messages = [(topic, payload.encode()) for topic, payload in recipe.messages] * 4
    if any(recipe.stream.topics):
        text = from_broker(messages)
    else:
        text = from_port(b"\xff\x00\r\nboot 1.2\r\n", *(line + b"\r\n" for _, line in messages))
    rig = Rig(text)
    for topic, payload in messages:
        rig.send(payload, topic=topic)
    rig.wait(10)
    [stream] = rig.config.streams.values()
    assert stream.format == recipe.stream.format
    assert None not in rig.rows(stream.name)[-1]
    assert len(stream.channels) >= len(recipe.stream.channels)


def test_it_shows_format_rate_fields_and_samples():
    text = from_port(b"ms,Flow rate,state\n", *(b"%d,%d.5,run\n" % (n, n % 2) for n in range(12)))
    assert "# Format csv: 12 frames, 2 a second" in text
    assert 'rate = { path = "1" }  # 1.5, 0.5 (from 0.5 to 1.5)' in text
    assert "# Not a channel: 2 is run" in text
    assert "only rises" in text
    config = parse(text)
    assert (config.streams["device"].names, config.sources["port"].line) == (("rate",), LINE)


def test_a_tasmota_probe_is_chosen_by_its_id_and_the_time_is_offered():
    text = from_broker([(topic, sample.encode()) for topic, sample in RECIPES["Tasmota"].messages])
    assert 'Temperature = { path = "[Id=0316A2794C11].Temperature" }' in text
    assert '# time = "Time"' in text


@pytest.mark.parametrize("step", [0, 0.005])
def test_meters_and_housekeeping_are_left_out_however_briefly_they_are_heard(step):
    def payload(n):
        energy = {"Total": 100.5 + n * step, "Today": n * step, "Yesterday": 3.2, "Power": 640 + n}
        housekeeping = {"UptimeSec": 10 * n, "Heap": 25, "Wifi": {"Signal": -65}}
        return json.dumps({"ENERGY": energy, "total": 5 - n, **housekeeping}).encode()

    text = from_broker([("t", payload(n)) for n in range(2)])
    assert parse(text).streams["t"].names == ("Power", "total")
    assert text.count("add counter = true") == 2


def test_each_bridge_node_gets_a_stream():
    config = parse(from_port(encode(1, 0, [1, 2]), encode(7, 0, [3])))
    streams = [(s.format, s.match, len(s.channels)) for s in config.streams.values()]
    assert streams == [("bridge", (("node", "1"),), 2), ("bridge", (("node", "7"),), 1)]


@pytest.mark.parametrize(
    ("payload", "format"),
    [(b"7", "number"), (b"[7]", "json"), (msgpack.packb({"a": 7}), "msgpack")],
)
def test_a_payload_that_fits_several_formats(payload, format):
    assert guess_payloads([(payload, 0.0)]).format == format


def test_noise_is_given_no_format():
    assert [from_port(random.Random(seed).randbytes(5000)) for seed in range(20)] == [""] * 20


def test_alike_devices_under_a_plus_stay_a_wildcard():
    text = from_broker([("tank/1", b'{"a":1}'), ("tank/2", b'{"a":2}')], "tank/+")
    assert [stream.topic for stream in parse(text).streams.values()] == ["tank/+"]


def heard(text, messages):
    """The rows of each stream, when the config reads the messages."""
    rig = Rig(text)
    for topic, payload in messages:
        rig.send(payload, topic=topic, gap=1)
    assert rig.router.rejections() == []
    return {name: rig.rows(name) for name in rig.router.streams()}


def on_one_topic(*payloads):
    messages = [("t", (p if isinstance(p, str) else json.dumps(p)).encode()) for p in payloads]
    return heard(from_broker(messages), messages)


def on_a_port(*lines):
    text = from_port(b"\n", *(line.encode() + b"\r\n" for line in lines))
    return heard(text, [("", line) for line in lines])


@pytest.mark.parametrize(
    ("lines", "streams"),
    [
        (["+   18.20 kg", "-   18.20 kg"], {"device": [[18.2], [-18.2]]}),
        (["+  18.20", "-  18.20"], {"device": [[18.2], [-18.2]]}),
        (["ST,GS,+0018.20  kg", "US,GS,-0000.35  kg"], {"device": [[18.2], [-0.35]]}),
        (["S S   980 g", "S S  1.42 kg", "S D   990 g"], {"device": [[980], [1420], [990]]}),
        (["Gross 9.5 kg", "Tare 1.5 kg"], {"device.Gross": [[9.5]], "device.Tare": [[1.5]]}),
        (["Inside t: 21 C", "Outside t: 5 C"], {"device": [[21, None], [None, 5]]}),
        (["Loop 1 t: 21", "Loop 2 t: 22"], {"device": [[21], [22]]}),
        (["node:1 t:21", "node:2 t:5"], {"device.1": [[21]], "device.2": [[5]]}),
        (["T,21.5", "H,40.5"] * 2, {"device.T": [[21.5]] * 2, "device.H": [[40.5]] * 2}),
        (["1,21.5", "2,5.5"] * 3, {"device.1": [[21.5]] * 3, "device.2": [[5.5]] * 3}),
        (["21.5,heat"] * 3 + ["20.5,idle"] * 3, {"device": [[21.5]] * 3 + [[20.5]] * 3}),
    ],
)
def test_lines_of_a_port(lines, streams):
    assert on_a_port(*lines) == streams


def radio(model, id, t, **more):
    return {"model": model, "id": id, **more, "t": t}


@pytest.mark.parametrize(
    ("payloads", "streams"),
    [
        (
            [
                radio("A", 61, -19.5, channel=1),
                radio("B", 8, 7.5, channel=2),
                radio("A", 99, -19.5, channel=1),
            ],
            {"t.A.1": [[-19.5]] * 2, "t.B.2": [[7.5]]},
        ),
        (
            [radio("A", id, id + 0.5, channel=1) for id in (1, 2, 1)],
            {"t.A.1.1": [[1.5]] * 2, "t.A.1.2": [[2.5]]},
        ),
        ([radio("A", 1, 1.5, channel=3), radio("B", 2, 2.5)], {"t_A.3": [[1.5]], "t_B.2": [[2.5]]}),
        (
            [{"info": {"devEui": eui}, "t": 1.5} for eui in ("aa", "bb")],
            {"t.aa": [[1.5]], "t.bb": [[1.5]]},
        ),
        ([{"id": n, "t": 1.5} for n in range(4)], {"t": [[1.5]] * 4}),
        (
            [
                [{"name": n, "value": v} for n, v in pairs]
                for pairs in ((("t", 1), ("h", 2)), (("h", 4), ("t", 3)))
            ],
            {"t": [[1, 2], [3, 4]]},
        ),
        (
            [
                [{"bn": "s/"}, {"n": "hum", "v": 58}, {"n": "temp", "v": 11}],
                [{"bn": "s/"}, {"n": "temp", "v": 12}],
            ],
            {"t": [[58, 11], [None, 12]]},
        ),
        ([[{"bn": bn, "n": "temp", "v": 11}] for bn in "xy"], {"t.x": [[11]], "t.y": [[11]]}),
        (
            ["fan,unit=3 rpm=1380i\nfan,unit=4 rpm=910i\nmem,host=a used=5"],
            {"t_fan.3": [[1380]], "t_fan.4": [[910]], "t_mem": [[5]]},
        ),
        ([{"W": 340, "W_SF": 1}], {"t": [[3400]]}),
        (["Reading t=21,h=40"], {"t": [[21, 40]]}),
        (["41.0;35.0;-;on"] * 2, {"t": [[41, 35, 1]] * 2}),
    ],
)
def test_payloads_of_a_topic(payloads, streams):
    assert on_one_topic(*payloads) == streams


@pytest.mark.parametrize(("asked", "count"), [("zigbee2mqtt/+", 40), ("#", 40), ("#", 150)])
def test_mixed_devices_are_covered_by_one_wildcard(asked, count):
    kinds = [
        {"temperature": 3.5, "linkquality": 90},
        {"power": 7},
        {"water_leak": False, "smoke": False},
    ]
    messages = [(f"zigbee2mqtt/d{n}", json.dumps(kinds[n % 3]).encode()) for n in range(count)]
    text = from_broker([("zigbee2mqtt/bridge/state", b"online"), *messages], asked)
    [stream] = parse(text).streams.values()
    contacts = [c.name for c in stream.channels if c.limits and c.limits.alarm_when]
    assert (stream.topic, sorted(contacts)) == ("zigbee2mqtt/+", ["smoke", "water_leak"])
    assert (len(heard(text, messages)), len(stream.channels)) == (count, 4)


def test_numbers_from_many_devices_get_a_wildcard_and_those_of_one_machine_are_joined():
    messages = [(f"room/{n}/temp", b"21") for n in range(40)] + [
        (f"pump/v{n}", b"1") for n in range(12)
    ]
    streams = parse(from_broker(messages)).streams.values()
    assert [(s.topic, len(s.channels)) for s in streams] == [("room/+/temp", 1), ("", 12)]


def test_a_smart_meters_totals_are_counters():
    telegram = p1_telegram(
        "1-3:0.2.8(50)", "0-0:1.0.0(260314101501W)", "1-0:1.8.1(002210.481*kWh)",
        "1-0:1.7.0(00.640*kW)", "1-0:32.32.0(00002)", "0-1:24.2.1(260314101500W)(00871.204*m3)",
    )  # fmt: skip
    text = from_port(telegram)
    channels = parse(text).streams["device"].channels
    assert [(c.name, c.counter, c.unit) for c in channels] == [
        ("power", False, "kW"),
        ("gas", True, "m3/h"),
    ]
    assert '# energy_1 = { path = "energy_1", counter = true, scale = 3600, unit = "kW" }' in text


def test_blocks_that_fail_their_checksum_are_not_taken_for_csv():
    assert from_port(vedirect_block(V=12840, I=5).replace(b"840", b"940") * 5) == ""


def test_sparkplug_data_without_a_birth_is_pointed_out():
    node = EdgeNode()
    births = [node.birth(), node.device_birth("pump", {"a": (TYPES.Int8, 1)})]
    node.name = "other"
    assert "add --rebirth" in from_broker([*births, node.data("pump", {"a": 2})])


def test_a_password_is_not_printed():
    assert "s3cret" not in from_broker(
        [("t", b"1")], broker=Broker(username="u", password="s3cret")
    )


def test_a_crowded_broker_still_gives_a_valid_config():
    wide = json.dumps({f"k{n}": n for n in range(300)}).encode()
    text = from_broker([(f"{n}/x", [b"1", wide][n % 2]) for n in range(160)])
    config = parse(text)
    assert [len(stream.channels) for stream in config.streams.values()] == [64] * 51 + [16]
    assert "There is more than is shown: choose a narrower --topic" in text


NAMES = st.text(max_size=6) | st.text("a0\"'\\\n.[]=# \x1b/$", max_size=5) | st.just("Id")
VALUES = st.recursive(
    st.floats() | st.integers() | NAMES, lambda inner: st.dictionaries(NAMES, inner), max_leaves=6
)


@given(st.lists(st.tuples(NAMES, VALUES), min_size=1, max_size=4))
def test_hostile_topics_and_keys_cannot_break_the_config_or_the_terminal(messages):
    payloads = [(topic, json.dumps(value).encode()) for topic, value in messages]
    for text in from_broker(payloads), from_port(b"\n", *(p + b"\n" for _, p in payloads)):
        assert text.replace("\n", "").isprintable()
        assert not text or parse(text).streams
