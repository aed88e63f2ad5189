"""What devices and brokers send."""

import json
import zlib
from contextlib import suppress

import msgpack
import numpy as np
from cobs import cobs

from agent.config.formats import SERIAL_FORMATS
from agent.config.load import parse
from agent.config.sources import Broker, SerialLine
from agent.decode.formats import PLAIN_FORMATS, decoder_for, framer_for
from agent.decode.numbers import to_mode, to_number
from agent.decode.paths import parse_path, path_getter
from agent.decode.payload import Unusable
from agent.decode.times import parse_time
from agent.detect.durations import Duration
from agent.mqtt.packets import ProtocolError, Splitter
from agent.sniff.formats import guess_port
from agent.sniff.report import broker_report, port_report
from agent.streams.messages import Delivery, Frames, LinkChange
from agent.streams.router import Router
from benchmarks.fuzz.instruments import BODIES, FRAMED, SEALS
from benchmarks.fuzz.target import in_pieces, target
from firmware_bridge.frame import Decoder, encode

DOCUMENT = {
    "t": "2026-03-02T09:14:07.123Z",
    "a": 21.5,
    "a_SF": -1,
    "b": "on",
    "state": "heat",
    "E": {"P": [640, 12]},
    "probe": {"Id": "7", "T": 54.3},
}
PAYLOADS = [
    json.dumps(DOCUMENT).encode(),
    msgpack.packb(DOCUMENT),
    b"a:22.40\tb=51.10,state:heat,t:1772442847",
    b"a,b,state",
    b"22.40,51.10,998",
    b"22,4;ovf;1",
    b"517",
    b"Inside a: - 1.42 kW | b: 3 lb 4 oz",
    b"ST,GS,-   18.20 kg",
    b"$WIMWV,201.0,R,7.1,N,A*26",
    b'fan,id=3 a=22.6,b=1380i,state="a b" 1773483300000000000',
    b'[{"bn":"s/","bt":1773483300,"n":"a","u":"Cel","v":1},{"n":"b","t":-60,"s":2,"vb":true}]',
]
LINES = [b"\n" + (payload + b"\r\n") * 3 for payload in PAYLOADS]
BRIDGE = [b"".join(encode(3, seq, [21.5, 0, seq]) for seq in (0, 1, 5, 0))]

_NAMED = """
time = "t"
mode = "state"
channels = { a = { counter = true, scale = 2, max = 1e9 }, b = { missing = [85] }, state = {} }
"""
_NESTED = """
every = "1s"
channels = { a = { path = "E.P.0", aggregate = "rms" }, b = { path = "[Id=7].T" } }
"""
_STREAMS = [
    *((form, _NAMED) for form in ("json", "msgpack", "keyvalue")),
    *((form, _NESTED) for form in ("json", "msgpack")),
    ("json", 'channels = ["a", "b"]'),
    ("csv", 'channels = ["a", "b"]'),
    ("number", 'channels = ["a"]'),
    ("json", 'channels = ["a", "b"]\nby = "probe.Id"\ncached = true\nsleeps = true'),
    ("influx", 'channels = { a = { counter = true }, b = {} }\nby = "id"'),
    ("senml", 'channels = { a = { unit = "K" }, b = { counter = true } }'),
    ("nmea", 'channels = { wind_speed = { unit = "m/s" } }'),
    ("pattern", 'channels = ["a"]\npattern = "(?P<a>[-+ ] *[0-9.]+)"'),
]
CONFIG = parse(
    '[source.m]\ntype = "mqtt"\nbroker = "mqtt://127.0.0.1"\n'
    + '[stream.line]\nsource = "m"\nformat = "sparkplug"\nchannels = ["a"]\n'
    + "".join(
        f'[stream.s{n}]\nsource = "m"\ntopic = "{n}/+"\nformat = "{form}"\n{keys}\n'
        for n, (form, keys) in enumerate(_STREAMS)
    )
)


for _form in SERIAL_FORMATS:
    framer_for(_form)  # now, since a format that is imported later is not measured


def _decoder_target(form):
    decode = decoder_for(form)

    def check(data):
        for payload in {data, SEALS.get(form, bytes)(data)}:
            with suppress(Unusable):
                decode(payload)

    check.__name__ = form
    target(BODIES.get(form, PAYLOADS))(check)


for _form in PLAIN_FORMATS:
    _decoder_target(_form)


@target([*LINES, *BRIDGE, *FRAMED], longest=10_000)
def framing(data):
    """How a port's bytes are split into reads changes no payload."""
    for form in SERIAL_FORMATS:
        found = []
        for pieces in ([data], in_pieces(data)):
            feed = framer_for(form).feed
            items = [item for piece in pieces for item in feed(piece, 0.0)]
            found.append(repr([item for item in items if not isinstance(item, Unusable)]))
        assert found[0] == found[1], form


@target([*BRIDGE, cobs.decode(encode(1, 0, [2.5])[1:-1])[:-4]])
def bridge(data):
    """The data goes in raw, and then with a right checksum, which no fuzzer would guess."""
    decoder = Decoder()
    decoder.feed(data)
    wire = cobs.encode(data + zlib.crc32(data).to_bytes(4, "little"))
    for frame in decoder.feed(b"\0" + wire + b"\0")[-1:]:
        assert 1 <= len(frame.values) <= 60
    assert decoder.feed(encode(9, 1, [2.5]))[-1] == (9, 1, (2.5,))


@target([b"\n\n".join([payload] * 3) for payload in PAYLOADS] + [b"\n\n".join(PAYLOADS[3:5])])
def streams(data):
    """Payloads, parted by blank lines, through every format (CSV too) and channel option."""
    router = Router(CONFIG)
    router.feed([Delivery("m", links=[LinkChange(True, "", 0.0)])], 0.0, 0)
    for second, payload in enumerate(data.split(b"\n\n")[:6]):
        device = payload[:2].decode("utf-8", "replace") if second == 5 else "device"
        messages = [(f"{n}/{device}", payload, False, second) for n in range(len(_STREAMS))]
        now = second + 0.5, 1772442847_000 + 1000 * second
        for frames in router.feed([Delivery("m", messages)], *now) + router.tick(*now):
            if isinstance(frames, Frames):
                assert frames.rows.shape == (len(frames.times_ms), len(frames.config.channels))
                assert not np.isinf(frames.rows).any()
    assert all(reason.isprintable() for _, _, reason in router.rejections())
    Router(CONFIG).restore(msgpack.unpackb(msgpack.packb(router.snapshot())))


@target([b"E.P.0", b'[Id=7]."a.b"', b"2026-03-02T09:14:07.1+01:00", b"1h30m", b"21.5 %"], 300)
def words(data):
    """Numbers, modes, times, durations and paths."""
    text = data.decode("utf-8", "surrogateescape")
    assert not np.isinf([to_number(text), to_mode(text)]).any()
    assert isinstance(parse_time(text), int | None)
    path_getter(text)(DOCUMENT)
    for read in (parse_path, Duration.parse):
        with suppress(ValueError):
            read(text)


@target([*LINES, *BRIDGE, *FRAMED])
def sniff(data):
    """Whatever it hears, the config that it prints is valid."""
    reports = []
    if guess := guess_port([(data, 0.0)]):
        reports.append(port_report(SerialLine("/dev/ttyUSB0"), guess))
    messages = [(f"t/{n % 2}", line, False, n) for n, line in enumerate(data.split(b"\r\n"))]
    reports.append(broker_report(Broker(), {}, "t/#", messages))
    for lines in filter(None, reports):
        parse("\n".join(lines))


@target([b"\x20\x02\0\0\x30\x06\0\x01t\0{}\x32\x0a\0\x01t\0\x07\x02\x01\x01{}\xd0\0"])
def mqtt(data):
    """How a broker's bytes are split into reads changes no packet."""
    for version5 in (False, True):
        found = []
        for pieces in ([data], in_pieces(data)):
            feed = Splitter(version5).feed
            try:
                found.append([packet for piece in pieces for packet in feed(piece)])
            except ProtocolError:
                found.append(None)
        assert found[0] == found[1]
