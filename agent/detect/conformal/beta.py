"""The Beta density that both methods bet with."""

import numpy as np

from agent.detect.arrays import Floats

_SHAPES = (0.05, 100.0)
_FLOOR = 0.01
"""The share of a fitted density that stays uniform, so that one p-value never takes all."""


def beta_shapes(mean: float, variance: float) -> tuple[float, float]:
    """The Beta distribution with these moments (equations 18 and 19), or the nearest sane one."""
    least, most = _SHAPES
    mean = min(max(mean, 1e-6), 1 - 1e-6)
    total = mean * (1 - mean) / max(variance, 1e-12) - 1
    total = min(max(total, 2 * least), most / max(mean, 1 - mean))
    return max(mean * total, least), max((1 - mean) * total, least)


def beta_density(alpha: float, beta: float, middles: Floats, widths: Floats | float) -> Floats:
    """A Beta density made constant on cells: bounded, and with an integral of exactly 1."""
    logs = (alpha - 1) * np.log(middles) + (beta - 1) * np.log1p(-middles)
    heights = np.exp(logs - logs.max())
    density: Floats = heights * ((1 - _FLOOR) / (heights * widths).sum()) + _FLOOR
    return density
