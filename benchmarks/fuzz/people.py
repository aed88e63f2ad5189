"""What people write and save, and what the plant receives."""

import gzip
import json
from contextlib import suppress
from pathlib import Path

import msgpack
import numpy as np

from agent.alarms import commands, wire
from agent.alarms.lifecycle import Refused
from agent.alarms.timed_detector import new_detector
from agent.config.load import KEYS, ConfigError, load
from agent.plant.fleet import Fleet, as_line
from agent.recordings import RecordingError, open_recording
from agent.streams.router import Router
from benchmarks.fuzz.target import as_file, target

ROOT = Path(__file__).parents[2]
RECORDINGS = [
    b"entity_id,state,last_changed\na.b,1 W,2026-01-02T10:00:00Z\na.c,on,2026-01-02T09:00:00Z\n"
    b"a.b,2 kW,2026-01-02T10:01:00Z\n",
    b"#group,true\n,result,table,_time,_value,_field\n,,0,2026-01-02,1,a\n\n"
    b",table,_value,_time,cpu,_field\n,1,2,2026-01-02,x,b\n",
    b"ts;tag;value;unit;quality;value_SF\n3;a;1,500;kW;192;0\n2;b;2;K;0;1\n1;a;3;W;192;2\n",
    gzip.compress(b"t,a\n2026-01-03,1\n2026-01-02,2\n", mtime=0),
    b"time,a,b\n2026-01-02 10:00:00,1.5,on\n2026-01-02T10:01:00+01:00,,(2)\nTotal,3,4\n",
    b"sep=;\nTitle\n\nDatum;Zeit;T \xb0C\n31.01.26;23:59;1.234,5\n01.02.26;00:01;2 kW\n",
    b'# x\n"1/2/2026 3:04 PM"\t"1,234"\n"Jan 13, 2026"\t5-\n',
    b"date a\n46027.5 1\n46027.51 2\n",
    b"millis|a\n1|1\n2|2\n",
    b"ts,a\n20260102100000,1\n1767312000,2\n",
    b"10:00:01 -> 1\n10:00:02 -> 2\n",
    b'{"ts":1767312000,"E":{"P":[1.5,null]},"s":"1,5"}\n{"ts":1767312001,"b":true}\n',
    "t\ta\n1\t2\n".encode("utf-16"),
]
COMMANDS = [{"cmd": "shelve", "stream": "pump", "for": "2h", "id": 7}, {"cmd": "status"}]
ALARM = {
    "v": 1,
    "seq": 4,
    "kind": "raised",
    "cause": "change",
    "t": 9000,
    "onset": 5000,
    "ch": ["a", "b"],
    "sev": "high",
    "dir": ["down"],
    "was": [3.1],
    "now": [1.2],
    "sd": 9.5,
    "ev": 7,
    "why": "stuck erratic cleared accepted",
}
STATE = {"v": 1, "state": "shelved", "until": 9000, "alarms": [ALARM], "units": {"a": "W"}}
STATUS = {"v": 1, "online": True, "problems": ["link 1"]}
_MODBUS = b"""
[source.m]
type = "modbus"
host = "127.0.0.1"
[stream.s]
source = "m"
method = "paper"
window = 50
channels = { a = { register = 3, type = "float32" } }
"""


def _configs():
    sample = (ROOT / "config.toml").read_bytes().splitlines()
    every_key = " ".join(key for keys in KEYS.values() for key in keys)
    return [
        b"\n".join(line.partition(b" #")[0] for line in sample if not line.startswith(b"#")),
        (ROOT / "tests/fixtures/config-v1.toml").read_bytes(),
        _MODBUS,
        f"# {every_key}".encode(),
    ]


@target(RECORDINGS)
def recording(data):
    try:
        with open_recording(as_file(data)) as opened:
            opened.left_out()
            for block in opened.blocks(opened.columns, next(iter(opened.columns), None)):
                assert not np.isinf(block.rows).any()
                assert block.times_ms is None or len(block.times_ms) == len(block.rows)
            assert all(note.isprintable() for note in opened.notes.drain())
    except RecordingError as error:
        assert str(error).isprintable()


@target(_configs)
def config(data):
    """What passes the check can be set up, and what does not is told in plain text."""
    try:
        loaded = load(as_file(data), secrets=False)
    except ConfigError as error:
        assert str(error).replace("\n", "").isprintable()
        return
    Router(loaded).tick(0.0, 0)
    for stream in loaded.streams.values():
        stream.meaning()
        new_detector(stream)


@target(
    [
        pack(fields)
        for fields in COMMANDS
        for pack in (msgpack.packb, lambda f: json.dumps(f).encode())
    ]
)
def command(data):
    """Each command gets a reply that can be sent."""
    fields, message = {}, "done"
    try:
        commands.parse(fields := commands.read(data))
    except Refused as refusal:
        message = str(refusal)
    reply = commands.reply(fields, False, message)
    assert message.isprintable()
    assert wire.decode(wire.encode(reply)) == reply


@target([msgpack.packb(message) for message in (ALARM, STATE, STATUS)])
def plant(data):
    """What `listen` prints of any message is one safe line, or JSON."""
    with suppress(ValueError):
        wire.encode(wire.decode(data))
    fleet = Fleet()
    for topic in ("state/pump", "alarm/pump", "status", "bridge"):
        for news in fleet.receive(f"driftbell/gw1/{topic}", data, False):
            assert as_line(news, 0).isprintable()
            wire.to_json(news)
