"""SenML packs (RFC 8428), in JSON: `[{"bn": "shed/", "n": "temp", "u": "Cel", "v": 11.2}]`."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

from agent.decode.json_format import decode_json
from agent.decode.lines import LineFramer
from agent.decode.numbers import to_number
from agent.decode.payload import (
    MAX_RECORDS,
    TOO_MANY,
    Measured,
    Records,
    Unusable,
    without_twins,
)

LONGEST_NAME = 256
_VERSION = 10
_SECONDARY_UNITS = 16  # a bit of the version, from RFC 9100
_ABSOLUTE_FROM = 2**28  # a smaller time is relative to now
_TEXTS = ("bn", "bu", "n", "u")
_NUMBERS = ("bt", "bv", "bs", "t")
_BASES = ("bn", "bu", "bt", "bv", "bs")
_USUAL_UNITS = {"Cel": "°C", "%RH": "%"}


def decode_senml(payload: bytes) -> Records:
    """A record for each base name and time. A value is found by its name, short or whole."""
    pack = decode_json(payload)
    if not (isinstance(pack, list) and pack and all(isinstance(entry, dict) for entry in pack)):
        raise Unusable("not a SenML pack")
    if len(pack) > MAX_RECORDS:
        raise Unusable(TOO_MANY)
    bases: dict[str, Any] = {}
    groups: dict[tuple[str, float], list[tuple[str, object]]] = {}
    for entry in pack:
        _check(entry)
        bases |= {key: entry[key] for key in _BASES if key in entry}
        base, seconds = bases.get("bn", ""), float(bases.get("bt", 0)) + entry.get("t", 0)
        if not isfinite(seconds):
            raise Unusable("a time that is out of range")
        if readings := _readings(bases | entry, seconds):
            groups.setdefault((base, seconds), []).extend(readings)
    # Where a pack has both kinds of time, "now" is the latest of those that are absolute.
    now = max((seconds for _, seconds in groups if seconds >= _ABSOLUTE_FROM), default=0.0)
    timed = []
    for (base, seconds), readings in groups.items():
        is_absolute = seconds >= _ABSOLUTE_FROM
        about = {"bn": base} | ({"time": seconds} if is_absolute else {})
        timed.append((about | without_twins(readings), seconds if is_absolute else now + seconds))
    return Records.in_order(timed)


def line_framer() -> LineFramer:
    return LineFramer(lambda line: line.startswith(b"[{"))


def _check(entry: Mapping[str, object]) -> None:
    """A fault in a base field would spoil every later record, so the whole pack is refused."""
    for key, value in entry.items():
        if key in _TEXTS and not (type(value) is str and len(value) <= LONGEST_NAME):
            raise Unusable(f"{key} is not text of at most {LONGEST_NAME} characters")
        if key in _NUMBERS and not _is_number(value):
            raise Unusable(f"{key} is not a number")
        if key.endswith("_"):
            raise Unusable("a field that ends in _ must be understood, and is not")
    if entry.get("bver", _VERSION) not in (*range(_VERSION + 1), _VERSION + _SECONDARY_UNITS):
        raise Unusable("a later version of SenML")


def _readings(record: Mapping[str, Any], seconds: float) -> list[tuple[str, object]]:
    base, name = record.get("bn", ""), record.get("n", "")
    unit = record.get("u", record.get("bu", ""))
    values = {}
    if "v" in record:
        values[""] = _plus(record["v"], record.get("bv", 0))
    elif "vb" in record or "vs" in record:
        values[""] = record.get("vb", record.get("vs"))
    if "s" in record:
        values["_sum" if values else ""] = _plus(record["s"], record.get("bs", 0))
    readings = []
    own_time = seconds if seconds >= _ABSOLUTE_FROM else None
    for suffix, value in values.items():
        if isinstance(value, str | int | float):
            value = Measured(value, "" if suffix else _USUAL_UNITS.get(unit, unit), base, own_time)
        # A record with no name of its own may differ from the next only in its unit.
        names = dict.fromkeys((name, base + name) if name else (base or "value", unit))
        readings += [(key + suffix, value) for key in names if key]
    return readings


def _plus(value: object, base: float) -> object:
    if value is None:
        return None
    return to_number(value) + base if _is_number(value) else Unusable("v or s is not a number")


def _is_number(value: object) -> bool:
    return type(value) in (int, float) and isfinite(to_number(value))
