"""Migrate a snapshot of version 1, which held each class's name and slots, to version 2."""

from typing import Any

import numpy as np

from agent.detect.regression import MOST_LAGS
from agent.detect.snapshot.values import live, plain

# The classes whose record is not simply their name in snake case.
_RECORDS = {
    "Drift": "settling",
    "Evidence": "cusums",
    "Hold": "release",
    "Judge": "decision",
    "RobustEngine": "frame_engine",
}
_RENAMED_FIELDS = {
    "decision": {"evidence": "cusums", "hold": "release"},
    "frame_engine": {"judge": "decision"},
    "views": {"drift": "settling", "wagers": "bet_kinds"},
}
_NEW_FIELDS: dict[str, dict[str, Any]] = {
    "decision": {"cycle": 0},
    "event": {"pattern": "", "lasted": 0.0, "usually": 0.0},
    "frame_engine": {
        "drift": None,
        "following": None,
        "span": None,
        "span_before": None,
        "states": [],
    },
    "scorer": {"shift": None},
    "settings": {
        "follow": True,
        "timezone": "UTC",
        "pace": 0.0,
        "cycle_frames": 0,
        "hours_are_watched": False,
    },
}


def migrated(stored: Any) -> dict[str, Any]:
    """The time layer starts from the next frame that has a time."""
    state = dict(_converted(stored)["items"])
    modes = state.pop("modes")
    told = next(
        (event for (cause, _), event in modes["alarms"]["items"] if cause == "change"), None
    )
    change = {
        "type": "standing_change",
        "sources": {"type": "map", "items": [["frames", told]] if told else []},
        "told": told,
        "lead": "frames",
        "onsets": plain(dict.fromkeys(told["channels"], told["onset"]) if told else {}),
        "ended_today": False,
    }
    has_modes = state["mode_column"] is not None
    layers = {"type": "layers", "modes": modes, "has_modes": has_modes, "change": change}
    return state | {"layers": layers | {"rhythm": None}, "before_accept": None}


def _converted(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value
    tag, *rest = value
    if tag == "array":
        return dict(zip(("type", "dtype", "shape", "data"), value, strict=True))
    if tag == "tuple":
        return [_converted(item) for item in rest]
    if tag == "dict":
        return {"type": "map", "items": [[_converted(k), _converted(v)] for k, v in rest]}
    record = _RECORDS.get(tag) or "".join(f"_{c.lower()}" if c.isupper() else c for c in tag)[1:]
    names = _RENAMED_FIELDS.get(record, {})
    fields = {names.get(name, name): _converted(item) for name, item in rest[0].items()}
    if record == "repeats":
        fields["today"] = plain(np.zeros_like(live(fields["run"])))
    if record == "frame_engine":
        fields["excused"] = plain(np.zeros((MOST_LAGS, len(fields["names"])), dtype=bool))
    return {"type": record} | _NEW_FIELDS.get(record, {}) | fields
