"""Take from each watched channel what its context, such as the weather or the load, explains."""

import numpy as np

from agent.detect.arrays import Floats, Mask, quantile, row_products
from agent.detect.regression import fit, mean_square

_PIECES = 4
_OVERSHOOT = 1.5


class Context:
    """A piecewise linear curve from each context channel to each watched one.

    Beyond the learned range nobody knows whether a curve goes on or flattens, so anything between
    the two counts as explained. While a context value is missing, so does its whole effect.
    """

    __slots__ = ("highs", "lows", "offsets", "reach", "slopes", "weights")

    def __init__(self, context: Floats, watched: Floats) -> None:
        shares = np.linspace(0, 1, _PIECES + 1)
        columns = [column[np.isfinite(column)] for column in context.T]
        knots = np.array([[quantile(column, share) for share in shares] for column in columns])
        self.lows, self.highs = knots[:, :-1].copy(), knots[:, 1:].copy()
        self.weights = np.zeros((self.lows.size, watched.shape[1]))
        self.offsets = np.zeros(watched.shape[1])
        self.slopes = np.zeros((2 * len(columns), watched.shape[1]))
        self.reach = np.zeros((len(columns), watched.shape[1]))

    def learn(self, context: Floats, watched: Floats) -> Floats:
        """Fit the curves, and return what they leave of `watched` on unseen stretches."""
        pieces, left = self._pieces(context), watched.copy()
        for index, target in enumerate(watched.T):
            least = mean_square(target)
            for inputs, repeat in ((context, _PIECES), (pieces, 1)):
                weights, residuals = fit(inputs, target)
                if mean_square(residuals) < 0.9 * least:
                    least, left[:, index] = mean_square(residuals), residuals
                    self.weights[:, index] = weights[:-1].repeat(repeat)
                    errors = target - pieces @ self.weights[:, index]
                    self.offsets[index] = errors[np.isfinite(errors)].mean()
        self._measure_ends()
        return left

    def _measure_ends(self) -> None:
        curves = self.weights.reshape(*self.lows.shape, -1)
        widths = (self.highs - self.lows)[:, :, None]
        rises, half = curves * widths, _PIECES // 2
        self.reach = _OVERSHOOT * np.abs(rises).sum(axis=1)
        overall = rises.sum(axis=1) / (widths.sum(axis=1) + 1e-9)
        ends = [
            rises[:, end].sum(axis=1) / (widths[:, end].sum(axis=1) + 1e-9)
            for end in (slice(half), slice(half, None))
        ]
        steepest = [np.where(np.abs(end) > np.abs(overall), end, overall) for end in ends]
        self.slopes = _OVERSHOOT * np.concatenate(steepest)

    def _pieces(self, context: Floats) -> Floats:
        pieces = np.minimum(np.maximum(context[:, :, None], self.lows), self.highs)
        flat: Floats = pieces.reshape(len(context), -1)
        return flat

    def clipped(self, context: Floats) -> Floats:
        clipped: Floats = np.minimum(np.maximum(context, self.lows[:, 0]), self.highs[:, -1])
        return clipped

    def unexplained(
        self, context: Floats, missing: Mask | None, watched: Floats
    ) -> tuple[Floats, Mask | None]:
        """What is left of `watched`, and the frames whose context was unfamiliar, if any."""
        left = watched - (row_products(self._pieces(context), self.weights) + self.offsets)
        beyond = context - self.clipped(context)
        strange = beyond != 0 if missing is None else (beyond != 0) | missing
        if not np.count_nonzero(strange):
            return left, None
        outward = np.concatenate((np.minimum(beyond, 0), np.maximum(beyond, 0)), axis=1)
        effects = outward[:, :, None] * self.slopes
        low, high = np.minimum(effects, 0).sum(axis=1), np.maximum(effects, 0).sum(axis=1)
        if missing is not None:
            doubt = row_products(missing.astype(float), self.reach)
            low, high = low - doubt, high + doubt
        return left - np.minimum(np.maximum(left, low), high), strange.any(axis=1)
