import contextlib
import re
from itertools import product

import pytest

from agent.config.caps import MAX_FILE_BYTES
from agent.config.load import KEYS, ConfigError, load, parse
from agent.streams.router import Router

SERIAL = '[source.in]\ntype = "serial"\nport = "/dev/ttyS0"\n'
MQTT = '[source.in]\ntype = "mqtt"\n'
MODBUS = '[source.in]\ntype = "modbus"\nhost = "plc.example"\n'
STREAM = '[stream.s]\nsource = "in"\n'
AB = STREAM + 'channels = ["a", "b"]\n'
GOOD = SERIAL + AB


def mistakes(text):
    with pytest.raises(ConfigError) as caught:
        parse(text)
    return [str(problem) for problem in caught.value.problems]


def channel(keys):
    return STREAM + f"channels = {{ a = {{ {keys} }} }}\n"


def test_every_mistake_is_reported_at_once_with_a_suggestion():
    assert mistakes(
        '[agnet]\n[upstream]\ncommands = "yes"\n'
        + SERIAL
        + 'baudrate = 9600\nformat = "jsno"\n'
        + AB
        + 'lern = 5\ncontext = ["A"]\nstale_after = 900\n'
        + '[stream.t]\nsource = "inn"\nchannels = ["a"]\n'
    ) == [
        'agnet: unknown key; did you mean "agent"?',
        'upstream.commands: must be true or false without quotes, not "yes"',
        'source.in.baudrate: unknown key; did you mean "baud"?',
        'source.in.format: "jsno" is not one of json, number, msgpack, keyvalue, csv, pattern, '
        "nmea, dsmr, influx, senml, bridge, vedirect; "
        'did you mean "json"?',
        'stream.s.lern: unknown key; did you mean "learn"?',
        'stream.s.stale_after: needs quotes and a unit; did you mean "900s"?',
        'stream.s.context: "A" is not one of the channels; did you mean "a"?',
        'stream.t.source: there is no source "inn"; did you mean "in"?',
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "stream: nothing to watch"),
        (GOOD + "baud = 9600", "stream.s.baud: does not apply here: it belongs in a serial source"),
        (GOOD + "learn = 5", "stream.s.learn: must be a whole number from 20"),
        (GOOD + "learn = true", "stream.s.learn: must be a number"),
        (GOOD + 'learn = "24 hours"', "is not a duration"),
        (GOOD + "tolerance = nan", "must be a finite number"),
        (GOOD + 'bet = "odd"', 'stream.s.bet: applies only with method = "paper"'),
        (GOOD + 'method = "papr"\nbet = "odd"', 'did you mean "paper"'),
        (GOOD + 'method = "paper"\nbet = "power"\nrule = "azuma"', "has no guarantee"),
        (GOOD + 'context = ["a", "b"]', "leaves no channel to watch"),
        (GOOD + 'aggregate = "rms"', "has no effect without a clock"),
        (GOOD + 'format = "json"', "set it in [source.in]"),
        (GOOD + SERIAL.replace(".in", ".two"), "source.two.port: [source.in] has this port"),
        (GOOD.replace("stream.s", "stream.in"), "a source has this name too"),
        (GOOD.replace("stream.s", 'stream."a/#b"'), 'did you mean "a_b"'),
        (GOOD.replace("[stream.s]", "[[stream]]"), "write [stream.NAME]"),
        (GOOD.replace('"b"', '"a"'), '"a" is listed twice'),
        (GOOD.replace('"serial"', '"seriall"'), 'did you mean "serial"'),
        (GOOD.replace("/dev/ttyS0", "spy:///dev/ttyS0?file=x"), "is not a port"),
        (SERIAL + 'format = "number"\n' + AB, "carries one value"),
        (SERIAL + STREAM + "[stream.s.channels]\na = {}\nlearn = 50", "move it above"),
        (SERIAL + STREAM + 'channels = { a = "x.y" }', 'did you mean { path = "x.y" }'),
        (SERIAL + STREAM + f"channels = {[str(n) for n in range(65)]}", "1 to 64 channels"),
        (SERIAL + channel("min = 2, max = 1"), "channels.a.min: must be below max"),
        (SERIAL + 'format = "bridge"\n' + channel('path = "x"'), "has no names"),
        (SERIAL + 'format = "json"\n' + channel('path = "x..y"'), "cannot read the path"),
        (MQTT + AB, "stream.s.topic: is missing"),
        (MQTT + AB + 'topic = "a/#/b"', "a wildcard is a whole level"),
        (MQTT + AB + 'topic = "t"\nretained = true', "has no effect without `every`"),
        (MQTT + AB + 'topic = "+"\nmax_devices = 10001', "from 1 to 10000"),
        (MQTT + 'ca_file = "ca.crt"\n' + AB + 'topic = "t"', "unless the broker starts with mqtts"),
        (MQTT + 'password = "p"\n' + AB + 'topic = "t"', "username: is missing"),
        (MQTT + 'broker = "localhost"\n' + AB + 'topic = "t"', "must start with mqtt://"),
        (MQTT + STREAM + 'topic = "+"\nchannels = { a = {}, b = { topic = "b" } }', "same number"),
        (MODBUS + channel(""), "channels.a.register: is missing"),
        (MODBUS + channel('register = 65535, type = "float32"'), "past the last register"),
        (MODBUS + "baud = 9600\n" + channel("register = 1"), "a Modbus RTU source"),
        ('[agent]\nid = "a/b"\n' + GOOD, "agent.id: a name has only"),
        (GOOD + "every = 10s", "line 7, column 11): text and durations need quotes"),
        (GOOD + "mode = \u201ca\u201d", "curly quotes"),
        (GOOD + AB, "given twice"),
        ("a = " + "[" * 5000, "nested more than"),
        ("a" + ".a" * 100_000 + " = 1", "nested more than"),
        ("a = " + "9" * 5000, "too many digits"),
    ],
    ids=lambda text: text[-30:],
)
def test_one_mistake_gives_one_message(text, expected):
    [message] = mistakes(text)
    assert expected in message


def test_the_limits_on_streams_and_on_the_file(tmp_path):
    fleet = AB + 'topic = "+"\nmax_devices = 6000\n'
    [message] = mistakes(MQTT + fleet + fleet.replace(".s]", ".t]"))
    assert message == "stream: 12000 streams, max_devices included; the limit is 10000"
    many = (AB.replace(".s]", f".s{n}]") + 'topic = "+"\nmax_devices = 1\n' for n in range(257))
    assert mistakes(MQTT + "".join(many)) == [
        "stream: 257 topics with a wildcard; the limit is 256"
    ]
    sources = "".join(MQTT.replace(".in]", f".in{n}]") for n in range(64))
    assert mistakes(GOOD + sources) == ["source: 65 sources; the limit is 64"]
    (tmp_path / "c.toml").write_text("#" * (MAX_FILE_BYTES + 1))
    with pytest.raises(ConfigError, match="larger than"):
        load(tmp_path / "c.toml")


@pytest.mark.parametrize(
    "line",
    [
        "password = 7654321",
        "password = 7654321x",
        'password = "7654321',
        'pasword = "7654321"',
        'password = ["7654321"]',
        'broker = "mqtt://u:7654321@"',
        'broker = "mqtt://u:7654321/x@h"',
        'broker = "u:7654321@h"',
        'broker = "htp://u:7654321@h"',
        'commands = "mqtt://u:7654321@h"',
    ],
)
def test_no_message_quotes_a_password(line):
    assert "7654321" not in "".join(mistakes(f"[upstream]\n{line}\n{GOOD}"))


VALUES = [
    *(f'"{text}"' for text in ("", "a", "1s", "+", "number", "²", "\\u0000")),
    *("0", "25", "-1.5", "inf", "9" * 400, "true", "2026-03-02"),
    *("[]", '["a"]', "[[1]]", "{}", "{ a = 1 }"),
]


@pytest.mark.parametrize(
    ("source", "needed"),
    [(SERIAL, ""), (MQTT, 'topic = "t"\n'), (MODBUS, "register = 1\n")],
    ids=["serial", "mqtt", "modbus"],
)
def test_any_kind_of_value_under_any_key_is_refused_or_runs(source, needed):
    tables = {"[agent]": "[agent]\n", "[upstream]": "[upstream]\n", "source": source}
    tables |= {"stream": STREAM, "channel": f"[stream.s.channels.a]\n{needed}"}
    places = {(at, key) for at in tables for home in KEYS if at in home for key in KEYS[home]}
    accepted = 0
    for (at, key), value in product(sorted(places), VALUES):
        edited = re.sub(f"(?m)^{key} = .*\n", "", tables[at]) + f"{key} = {value}\n"
        with contextlib.suppress(ConfigError):
            assert Router(parse("".join((tables | {at: edited}).values()))).tick(0.0, 0) == []
            accepted += 1
    assert accepted > 30
