"""Messages as the plant sees them: msgpack maps with string keys (docs/protocol.md)."""

import json
import math
import struct
from collections.abc import Mapping
from itertools import product
from typing import Any

import msgpack

from agent.alarms.alarm import Alarm
from agent.alarms.rhythm_words import how_field

Message = dict[str, Any]

VERSION = 1
ALARM_BYTES = 160
LARGEST_MESSAGE = 1 << 20
OFFLINE: Message = {"v": VERSION, "online": False}
"""The status that the last will, or a clean stop, leaves at the broker."""

_EXPLAINED = ("change", "stuck", "drift", "limit")
_ALWAYS_NAMED = 3
_SHORTEST_REASON = 32
_SINGLE_DIGITS = 6
_DOUBLE_DIGITS = 15
_SINGLE_RANGE = (1e-37, 1e38)
_DEEPEST = 8
_LARGEST_SEQ = 2**64 - 1


def alarm_map(alarm: Alarm, severity: str) -> Message:
    """All of an alarm but `seq`, which the outbox adds.

    Three names and the first one's values are always given, the rest as far as ALARM_BYTES allows.
    """
    event = alarm.event
    message: Message = {
        "v": VERSION,
        "kind": event.kind,
        "cause": event.cause,
        "t": alarm.time_ms,
        "onset": min(alarm.onset_ms, alarm.time_ms),  # the clock may have been set back
        "ch": list(event.channels[:_ALWAYS_NAMED]),
        "sev": "low" if event.cause == "drift" else severity,
    }
    bare = message
    if alarm.reason:
        message = _with_reason(message, alarm.reason)
    if event.kind in ("raised", "updated") and event.cause in _EXPLAINED:
        # Where room is short the reason goes first, and then the words.
        hows = [{"how": how_field(event)}, {}] if event.pattern else [{}]
        for how, start in product(hows, (message, bare)):
            if _room(message := _explained(start | how, alarm)) >= 0:
                break
    for name in event.channels[_ALWAYS_NAMED:]:
        longer = message | {"ch": [*message["ch"], name]}
        if _room(longer) < 0:
            break
        message = longer
    return message


def encode(message: Mapping[str, Any]) -> bytes:
    """Floats take four bytes each, unless one of them has more digits than that holds."""
    packed: bytes = msgpack.packb(message, use_single_float=_suits_single(message))
    return packed


def decode(payload: bytes) -> Message:
    """A message that `json.dumps` accepts, or ValueError. The fields are not checked."""
    if len(payload) > LARGEST_MESSAGE:
        raise ValueError(f"it is longer than {LARGEST_MESSAGE} bytes")
    try:
        message = msgpack.unpackb(payload)
    except (ValueError, TypeError, msgpack.UnpackException):
        raise ValueError("it is not msgpack") from None
    if not isinstance(message, dict):
        raise ValueError("it is not a msgpack map")
    plain: Message = _plain(message, 0)
    return plain


def to_json(message: Mapping[str, Any]) -> str:
    return json.dumps(message, separators=(",", ":"), allow_nan=False)


def _explained(message: Message, alarm: Alarm) -> Message:
    event = alarm.event
    if event.cause == "change":
        size = _rounded(min(abs(event.size), 1e30), 3)
        evidence = round(min(event.evidence, 255)) if event.evidence > 0 else 0
        message = message | {"sd": size, "ev": evidence}
    known = min(len(event.directions), _ALWAYS_NAMED)
    reference = "lim" if event.cause == "limit" else "was"

    def with_values(count: int, digits: int) -> Message:
        values = {
            "dir": list(event.directions[:count]),
            reference: [_rounded(value, digits) for value in event.usual[:count]],
            "now": [_rounded(value, digits) for value in event.present[:count]],
        }
        return message | {key: value for key, value in values.items() if value}

    # A small move on a huge offset would read "from 1e9 to 1e9" in single precision.
    for digits in (_DOUBLE_DIGITS, _SINGLE_DIGITS) if _needs_double(alarm) else (_SINGLE_DIGITS,):
        for count in range(known, 0, -1):
            if _room(fuller := with_values(count, digits)) >= 0:
                return fuller
    return with_values(1, _SINGLE_DIGITS)


def _needs_double(alarm: Alarm) -> bool:
    """Whether six digits would blur the first channel's move, or round a limit that was set."""
    event = alarm.event
    limits = event.usual[:_ALWAYS_NAMED] if event.cause == "limit" else ()
    if any(_rounded(limit, _SINGLE_DIGITS) not in (limit, None) for limit in limits):
        return True
    pairs = zip(event.usual[:1], event.present[:1], strict=False)
    return any(0 < abs(now - was) < 1e-4 * abs(was) for was, now in pairs)


def _with_reason(message: Message, reason: str) -> Message:
    header = 1  # a string of 32 bytes or more has a longer one
    room = max(_room(message | {"why": ""}) - header, _SHORTEST_REASON)
    text = reason.encode(errors="replace")
    cut = text if len(text) <= room else text[: room - 3] + b"..."
    return message | {"why": cut.decode(errors="ignore")}


def _room(message: Message) -> int:
    return ALARM_BYTES - len(encode(message | {"seq": _LARGEST_SEQ}))


def _rounded(value: float, digits: int) -> float | None:
    rounded = float(f"{value:.{digits}g}")
    return rounded if math.isfinite(rounded) else None


def _suits_single(value: object) -> bool:
    if isinstance(value, float):
        in_range = value == 0 or _SINGLE_RANGE[0] < abs(value) < _SINGLE_RANGE[1]
        return in_range and _rounded(value, _SINGLE_DIGITS) == value
    if isinstance(value, Mapping):
        return all(map(_suits_single, value.values()))
    return not isinstance(value, list | tuple) or all(map(_suits_single, value))


def _plain(value: object, depth: int) -> Any:
    if depth > _DEEPEST:
        raise ValueError(f"it is nested deeper than {_DEEPEST} levels")
    if isinstance(value, dict):
        if not all(isinstance(key, str) for key in value):
            raise ValueError("it has a key that is not text")
        return {key: _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, float):
        return _as_written(value)
    if value is None or isinstance(value, str | int):
        return value
    raise ValueError("it holds binary data")


def _as_written(value: float) -> float | None:
    """54.3 for the 54.29999923706055 that single precision makes of it."""
    short = _rounded(value, _SINGLE_DIGITS)
    if short is None:
        return None
    was_single = _suits_single(short) and struct.unpack("f", struct.pack("f", short))[0] == value
    return short if was_single else value
