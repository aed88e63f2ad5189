"""Formats with checksums, patterns, and Sparkplug."""

from contextlib import suppress
from functools import reduce
from operator import xor

import msgpack
import numpy as np

from agent.config.load import parse
from agent.config.sources import Broker
from agent.decode.checksums import crc16_arc
from agent.decode.pattern import PatternDecoder
from agent.decode.payload import Unusable
from agent.sniff.report import broker_report
from agent.streams import sparkplug_host  # noqa: F401 (imported later, it would not be measured)
from agent.streams.messages import Delivery, Frames, LinkChange
from agent.streams.router import Router
from benchmarks.fuzz.target import target
from tests.devices.senders import TYPES, EdgeNode, tahu


def _seal_block(body):
    block = body + b"\r\nChecksum\t"
    return block + bytes([-sum(block) % 256])


SEALS = {
    "vedirect": _seal_block,
    "nmea": lambda body: b"$%s*%02X" % (body, reduce(xor, body, 0)),
    "dsmr": lambda body: b"/%s!%04X" % (body, crc16_arc(b"/%s!" % body)),
}
"""Each gives a body its right checksum, which no fuzzer would guess."""
BODIES = {
    "vedirect": [b"\r\nPID\t0xA381\r\nV\t12840\r\nSOC\t---\r\nTTG\t-1"],
    "nmea": [
        b"WIMWV,201.0,R,7.1,N,A",
        b"GPRMC,101500,A,3351.500,S,07012.250,W,2.4,84.4,140326,,",
        b"IIXDR,C,19.5,C,BILGE,P,101300,P,BARO",
        b"WIMDA,29.9,I,1.013,B,17.5,C,,,61.0,,9.9,C",
        *(b"II%s,E,1,M,2,N,A,7" % kind for kind in (b"RPM", b"GGA", b"DBT", b"VTG", b"MTW")),
    ],
    "dsmr": [
        b"ABC5\r\n\r\n1-3:0.2.8(50)\r\n0-0:1.0.0(260314101501W)\r\n1-0:1.7.0(640*W)\r\n"
        b"0-1:24.1.0(003)\r\n0-1:24.2.1(260314101500S)(00871.204*m3)\r\n"
    ],
}
FRAMED = [
    (SEALS[form](bodies[0]) + b"\r\n" * (form != "vedirect")) * 2 for form, bodies in BODIES.items()
]
_LINE = parse(
    '[source.m]\ntype = "mqtt"\nformat = "sparkplug"\n[stream.s]\nsource = "m"\n'
    'channels = { a = { unit = "W" }, b = { counter = true }, c = { path = "t/c" } }'
)
_KINDS = ("NBIRTH", "DBIRTH", "DDATA", "NDATA", "DDEATH", "NDEATH")
_BETWEEN = b"\xfe\xfe"


@target(
    [
        rb"(?P<w>[-+ ]\s*[\d.]+)\s*kg" + b"\nST,GS,-  18.20 kg",
        rb"(?P<s>[-+])(?P<w>(\d+)+?|x{2,3})(?=,)(?<!a)(?i:b)?$" + b"\n-1111111,250",
    ],
    longest=300,
)
def pattern(data):
    """A pattern and a line. Whatever the two are, the answer comes at once."""
    text, _, line = data.partition(b"\n")
    try:
        decoders = [PatternDecoder(text.decode(), mark) for mark in (None, ",", ".")]
    except ValueError:
        return
    for decode in decoders:
        with suppress(Unusable):
            decode(line)


def _session():
    node = EdgeNode()
    messages = [
        node.birth(),
        node.device_birth("d", {"a": (TYPES.Int16, -4), "b": (TYPES.Double, 1)}),
    ]
    messages += [node.data("d", {"a": 1, "b": 2})]
    payload = node.payload()
    tahu.addMetric(tahu.initTemplateMetric(payload, "t", 9, "T"), "c", None, TYPES.String, "7", 1)
    payload.metrics[0].timestamp = 1
    messages += [node.message("NDATA", "", payload), node.device_death("d"), node.death()]
    kinds = (bytes([_KINDS.index(topic.split("/")[2])]) + data for topic, data in messages)
    return [_BETWEEN.join(kinds)]


@target(_session)
def sparkplug(data):
    """Messages, each after a byte that gives its kind, through the router and through sniff."""
    router, messages = Router(_LINE), []
    router.feed([Delivery("m", links=[LinkChange(True, "", 0.0)])], 0.0, 0)
    for second, part in enumerate(data.split(_BETWEEN)[:8]):
        kind = _KINDS[sum(part[:1]) % len(_KINDS)]
        messages.append((f"spBv1.0/g/{kind}/n" + "/d" * (kind[0] == "D"), part[1:], False, second))
        now = second + 0.5, 1772442847_000 + 1000 * second
        for frames in router.feed([Delivery("m", messages[-1:])], *now) + router.tick(*now):
            assert not isinstance(frames, Frames) or not np.isinf(frames.rows).any()
    assert all(reason.isprintable() for _, _, reason in router.rejections())
    Router(_LINE).restore(msgpack.unpackb(msgpack.packb(router.snapshot())))
    if lines := broker_report(Broker(), {}, "#", messages):
        parse("\n".join(lines))
