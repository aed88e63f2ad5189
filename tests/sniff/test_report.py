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
