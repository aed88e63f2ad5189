"""The fields that `trend` and `frames` messages share."""

import math
from collections.abc import Iterable, Sequence

from agent.alarms import wire
from agent.alarms.stream_point import StreamPoint

SHORT_DIGITS, FULL_DIGITS = 6, 15
"""What single and double precision hold. A message whose floats are all short is half the size."""

_NARROW_BAND = 1e-3
"""Of a band's distance from zero. Six digits would show a narrower one in under 100 steps."""


def channel_fields(watch: StreamPoint, names: Sequence[str]) -> wire.Message:
    """The channels' names and units, and the band that is expected of each now."""
    normal, units = watch.normal(), watch.units
    bands = [
        _band(normal[name].low, normal[name].high) if name in normal else [None, None]
        for name in names
    ]
    return {
        "v": wire.VERSION,
        "ch": list(names),
        "unit": [units.get(name) for name in names],
        "band_lo": [low for low, _ in bands],
        "band_hi": [high for _, high in bands],
    }


def rounded(values: Iterable[float], digits: int = FULL_DIGITS) -> list[float | None]:
    """None stands for a missing value.

    >>> rounded([0.1 + 0.2, math.nan])
    [0.3, None]
    """
    shortened = (float(f"{value:.{digits}g}") for value in values)
    return [value if math.isfinite(value) else None for value in shortened]


def digits_for(low: float, high: float) -> int:
    """How many digits a computed value needs, to be placed well between these two."""
    return FULL_DIGITS if high - low < _NARROW_BAND * abs(high) else SHORT_DIGITS


def _band(low: float, high: float) -> list[float | None]:
    return rounded((low, high), digits_for(low, high))
