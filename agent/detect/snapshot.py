"""A detector's state as plain values that msgpack can store, and back. No code is ever loaded.

The names of the classes below and of their slots are the stored format. Changing one needs a new
VERSION and a migration.
"""

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from agent.detect import bets, martingales, moments, rules
from agent.detect.buffer import CalibrationBuffer
from agent.detect.calibration import Calibration
from agent.detect.context import Context
from agent.detect.drift import Drift
from agent.detect.event import Event
from agent.detect.evidence import Evidence
from agent.detect.explain import Finding
from agent.detect.hold import Hold
from agent.detect.judge import Judge
from agent.detect.modes import Modes
from agent.detect.neighbours import Neighbours
from agent.detect.paper import PaperEngine
from agent.detect.pvalues import Ranker
from agent.detect.report import Report
from agent.detect.robust import RobustEngine
from agent.detect.scaling import Scaler
from agent.detect.scores import Scorer
from agent.detect.settings import Settings
from agent.detect.stuck import Repeats
from agent.detect.views import Views

VERSION = 1

_CLASSES: dict[str, type] = {
    cls.__name__: cls
    for cls in (
        *(bets.OddBet, bets.BetaBet, bets.PowerBet, bets.MixtureBet, bets.PluginBet),
        *(martingales.Additive, martingales.Multiplicative),
        *(moments.Welford, moments.SlidingMoments),
        *(rules.Azuma, rules.WholeAzuma, rules.Bernstein, rules.Doob, rules.Ville, rules.Cusum),
        *(Calibration, CalibrationBuffer, Event, Modes, Neighbours, PaperEngine, Ranker),
        *(Context, Evidence, Finding, Hold, Judge, Repeats, Report, RobustEngine, Scaler, Scorer),
        *(Drift, Settings, Views),
    )
}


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
    return [_CLASSES[type(value).__name__].__name__, fields]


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
    instance: object = object.__new__(_CLASSES[tag])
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
