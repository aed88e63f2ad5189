"""A detector's state as plain values that msgpack can store, and back.

Only the classes below can be stored or restored. Their names and slots are the format, so
changing one needs a new VERSION and a migration.
"""

import zlib
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import numpy as np

VERSION = 1

_CLASSES = {
    "paper.bets": "OddBet BetaBet PowerBet MixtureBet PluginBet",
    "buffer": "CalibrationBuffer",
    "calibration": "Calibration",
    "frames.context": "Context",
    "frames.settling": "Drift",
    "event": "Event",
    "frames.cusum": "Evidence",
    "frames.explain": "Finding",
    "frames.release": "Hold",
    "frames.decision": "Judge",
    "paper.martingales": "Additive Multiplicative",
    "modes": "Modes",
    "paper.moments": "Welford SlidingMoments",
    "conformal.neighbours": "Neighbours",
    "paper.engine": "PaperEngine",
    "conformal.pvalues": "Ranker",
    "frames.report": "Report",
    "frames.engine": "RobustEngine",
    "paper.rules": "Azuma WholeAzuma Bernstein Doob Ville Cusum",
    "conformal.scaling": "Scaler",
    "frames.scores": "Scorer",
    "settings": "Settings",
    "frames.stuck": "Repeats",
    "frames.views": "Views",
}
_MODULE_OF = {name: module for module, names in _CLASSES.items() for name in names.split()}
_RENAMED = {"Judge": "Decision", "Hold": "Release", "Drift": "Settling", "Evidence": "Cusums"}
_STORED_AS = {name: stored for stored, name in _RENAMED.items()}


def _class_named(stored: str) -> type:
    module = import_module(f"agent.detect.{_MODULE_OF[stored]}")
    found: type = getattr(module, _RENAMED.get(stored, stored))
    return found


def pack(state: dict[str, object]) -> dict[str, Any]:
    plain = _plain(state)
    return {"version": VERSION, "crc": _checksum(plain), "state": plain}


def unpack(snapshot: dict[str, Any]) -> dict[str, Any]:
    try:
        if snapshot["version"] != VERSION:
            raise ValueError(f"it has version {snapshot['version']!r:.20}, not {VERSION}")
        if snapshot["crc"] != _checksum(snapshot["state"]):
            raise ValueError("its checksum does not match")
        return dict(_live(snapshot["state"]))
    except (KeyError, TypeError, ValueError, IndexError, RecursionError) as error:
        raise ValueError(f"cannot restore the detector: {error}") from error


def _slots(cls: type) -> Iterator[str]:
    for base in cls.__mro__:
        yield from base.__dict__.get("__slots__", ())


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray):
        little = value.astype(value.dtype.newbyteorder("<"), copy=False)
        return ["array", little.dtype.str, list(value.shape), little.tobytes()]
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, tuple):
        return ["tuple", *map(_plain, value)]
    if isinstance(value, dict):
        return ["dict", *([_plain(key), _plain(item)] for key, item in value.items())]
    fields = {name: _plain(getattr(value, name)) for name in _slots(type(value))}
    name = type(value).__name__
    return [_STORED_AS.get(name, name), fields]


def _live(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value
    tag, *rest = value
    if tag == "array":
        dtype, shape, data = rest
        return np.frombuffer(data, dtype=dtype).reshape(shape).copy()
    if tag == "tuple":
        return tuple(map(_live, rest))
    if tag == "dict":
        return {_live(key): _live(item) for key, item in rest}
    instance: object = object.__new__(_class_named(tag))
    for name in _slots(type(instance)):
        object.__setattr__(instance, name, _live(rest[0][name]))
    return instance


def _checksum(value: object, crc: int = 0) -> int:
    if isinstance(value, dict):
        value = sorted(value.items())
    if isinstance(value, list | tuple):
        for item in value:
            crc = _checksum(item, crc)
        return zlib.crc32(b"]", crc)
    return zlib.crc32(value if isinstance(value, bytes) else ascii(value).encode(), crc)
