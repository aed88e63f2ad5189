import json

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.alarms import commands, wire
from agent.alarms.commands import Command
from agent.alarms.lifecycle import Refused


def parse(payload):
    return commands.parse(commands.read(payload))


@pytest.mark.parametrize("encode", [msgpack.packb, lambda fields: json.dumps(fields).encode()])
def test_json_and_msgpack(encode):
    assert parse(encode({"cmd": "accept", "stream": "pump"})) == Command("accept", "pump")
    shelve = {"cmd": "shelve", "stream": "pump", "id": 7}
    assert parse(encode(shelve | {"for": "90m"})).length_ms == 5_400_000
    assert parse(encode(shelve)).length_ms == 3_600_000


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "JSON or msgpack map"),
        (b"accept pump", "JSON or msgpack map"),
        (b'["ack"]', "JSON or msgpack map"),
        (b'{"cmd": "ack"', "JSON or msgpack map"),
        (b'{"a":' + b"[" * 1010, "JSON or msgpack map"),
        (b'{"cmd": "ack", "stream": "' + b"x" * 1024 + b'"}', "at most 1024 bytes"),
        (b'{"cmd": "reboot"}', "must be one of status, ack, shelve, unshelve, accept"),
        (b'{"cmd": ["ack"]}', "must be one of"),
        (b'{"cmd": "ack"}', 'needs "stream"'),
        (b'{"cmd": "ack", "stream": 3}', 'needs "stream"'),
        (b'{"cmd": "ack", "stream": "a", "id": NaN}', '"id" must be'),
        (b'{"cmd": "shelve", "stream": "a", "duration": "1h"}', 'takes no "duration"'),
        (b'{"cmd": "shelve", "stream": "a", "for": 60}', "must be a duration"),
        (b'{"cmd": "shelve", "stream": "a", "for": "ever"}', "is not a duration"),
        (b'{"cmd": "shelve", "stream": "a", "for": "0s"}', "above zero"),
        (b'{"cmd": "shelve", "stream": "a", "for": "31d"}', "at most 30 days"),
    ],
    ids=range(16),
)
def test_refusals_name_the_cause(payload, reason):
    with pytest.raises(Refused, match=reason):
        parse(payload)


odd = st.text(st.characters() | st.just("\ud800")) | st.integers() | st.floats() | st.none()


@given(st.dictionaries(st.sampled_from(["cmd", "stream", "id", "for", "\ud800"]), odd))
def test_any_command_can_be_answered(fields):
    fields = {"cmd": "shelve", "stream": "pump"} | fields
    try:
        message = parse(json.dumps(fields).encode()).verb
    except Refused as refusal:
        message = str(refusal)
    answer = msgpack.unpackb(wire.encode(commands.reply(fields, False, message)))
    assert answer["message"].isprintable()
    assert "id" not in answer or answer["id"] == fields["id"]
