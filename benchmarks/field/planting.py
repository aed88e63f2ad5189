"""Faults to plant in a recording. Each is made from the channel's last two weeks."""

import numpy as np


def planted(kind, past, values, hours):
    """`values` as they would be with this fault, or None if the machine is out of use."""
    past = past[np.isfinite(past)]
    if kind in _ADDED:
        return values + _ADDED[kind] * past.mean()
    if kind == "room goes cold":
        return values - 4 * np.clip(hours / 6, 0, 1)
    bottom, resting, top = np.quantile(past, [0.02, 0.1, 0.95])
    middle = (bottom + top) / 2
    runs_daily = all(np.any(day > middle) for day in (values, *np.array_split(past, 14)))
    if not runs_daily or top <= 1.4 * abs(bottom):
        return None
    if kind == "fridge door seal":
        halved = np.delete(values, np.flatnonzero(~(values > middle))[::2])
        return np.resize(halved, len(values))
    state = past[past > middle] if kind in _NEVER_RESTS else past[past <= resting]
    return np.random.default_rng(1).choice(state, len(values))


_ADDED = {"burst": 0.35, "building load": 0.5, "base load": 1.0}
_NEVER_RESTS = ("left on", "fridge never rests")
HOURS_TO_TELL = {
    8: ("fridge dead", "fridge never rests"),
    12: ("room goes cold",),
    24: ("burst", "stops", "fridge door seal"),
    48: ("base load", "building load", "left on", "inverter dead"),
}
DEADLINES = {kind: 3600 * hours for hours, kinds in HOURS_TO_TELL.items() for kind in kinds}
