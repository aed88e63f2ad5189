"""Make channels indifferent to their units."""

import numpy as np

from agent.detect.arrays import Floats, Mask, quantile

LARGEST = 1e150
"""Values beyond this count as this, so that no sum or square of them overflows."""

_FARTHEST = 1e6


def wild(column: Floats) -> Mask:
    """Values far outside the rest that last at most three frames: glitches, and no state."""
    known = np.isfinite(column)
    values = column[known]
    found = np.zeros(len(column), dtype=bool)
    if len(values) >= 8:
        fours = np.stack([values[:-3], values[1:-2], values[2:-1], values[3:]])
        low = min(float(fours.max(axis=0).min()), quantile(values, 0.05))
        high = max(float(fours.min(axis=0).max()), quantile(values, 0.95))
        reach = 1.5 * (high - low)
        found[known] = (values < low - reach) | (values > high + reach)
    return found


def deviation(values: Floats) -> float:
    """The standard deviation, also of values whose squares would underflow."""
    offsets = values - values[0]
    widest = float(np.abs(offsets).max())
    return widest * float((offsets / widest).std()) if widest else 0.0


class Scaler:
    """Each channel's mean and standard deviation while learning, wild values left out.

    A channel that never moved gets a scale of 0.1% of its value, or 0.001 if that was zero.
    """

    __slots__ = ("centre", "constant", "scale", "seen")

    def __init__(self, rows: Floats) -> None:
        channels = rows.shape[1]
        self.centre, self.scale = np.zeros(channels), np.ones(channels)
        self.seen = np.zeros(channels, dtype=np.int64)
        self.constant = np.ones(channels, dtype=bool)
        for index, column in enumerate(rows.T):
            values = column[np.isfinite(column) & ~wild(column)]
            self.seen[index] = len(values)
            if len(values):
                self.centre[index] = centre = values[0] + (values - values[0]).mean()
                spread = deviation(values)
                self.constant[index] = spread <= 1e-15 * abs(centre)
                self.scale[index] = 1e-3 * (abs(centre) or 1) if self.constant[index] else spread
        np.maximum(self.scale, 1e-150, out=self.scale)

    def __call__(self, rows: Floats) -> Floats:
        scaled: Floats = (rows - self.centre) / self.scale
        return np.minimum(np.maximum(scaled, -_FARTHEST, out=scaled), _FARTHEST, out=scaled)
