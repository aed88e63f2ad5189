"""Live objects to plain values and back. Each becomes a map whose `type` says what it is."""

import sys
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from agent.detect.snapshot.records import DEFAULTS, RECORDS

_RECORD_OF = {place.rpartition(".")[2]: record for record, (place, _) in RECORDS.items()}


@cache
def fields_of(record: str) -> dict[str, str]:
    """Each stored field's name, and the attribute that holds it."""
    pairs = (field.partition("=") for field in RECORDS[record][1].split())
    return {stored: attribute or stored for stored, _, attribute in pairs}


@cache
def class_of(record: str) -> type:
    module, _, name = RECORDS[record][0].rpartition(".")
    found: type = getattr(import_module(f"agent.detect.{module}"), name)
    return found


def plain(value: object) -> Any:
    if isinstance(value, np.ndarray):
        little = value.astype(value.dtype.newbyteorder("<"), copy=False)
        shape, data = list(value.shape), little.tobytes()
        return {"type": "array", "dtype": little.dtype.str, "shape": shape, "data": data}
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, int | float | str | bytes):
        return value
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {"type": "map", "items": [[plain(key), plain(item)] for key, item in value.items()]}
    record = _RECORD_OF[type(value).__name__]
    fields = fields_of(record).items()
    return {"type": record} | {name: plain(getattr(value, held_in)) for name, held_in in fields}


def live(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return tuple(map(live, value))
    if not isinstance(value, dict):
        return sys.intern(value) if type(value) is str else value  # streams share many names
    if (record := value["type"]) == "array":
        return np.frombuffer(value["data"], dtype=value["dtype"]).reshape(value["shape"]).copy()
    if record == "map":
        return {live(key): live(item) for key, item in value["items"]}
    instance: object = object.__new__(class_of(record))
    value = DEFAULTS[record] | value if record in DEFAULTS else value
    for name, held_in in fields_of(record).items():
        object.__setattr__(instance, held_in, live(value[name]))
    return instance
