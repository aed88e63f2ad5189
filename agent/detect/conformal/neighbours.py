"""The nearest-neighbour nonconformity score."""

import numpy as np

from agent.detect.arrays import Floats, Mask, row_products

_ROWS_AT_ONCE = 64


class Neighbours:
    """Distances to a fixed set of points, over the channels that are known.

    >>> points = Neighbours(np.array([[0.0, 0.0], [10.0, 0.0]]))
    >>> points.distances(np.array([[3.0, 4.0], [9.0, 0.0]])).tolist()
    [5.0, 1.0]
    """

    __slots__ = ("terms",)

    def __init__(self, points: Floats) -> None:
        # |x - p|^2 = x.x - 2 x.p + p.p, so one product serves all points.
        self.terms = np.ascontiguousarray(np.concatenate((-2 * points, points**2), axis=1).T)

    def distances(self, rows: Floats, known: Mask | None = None) -> Floats:
        width = rows.shape[1]
        factors = np.empty((len(rows), 2 * width), dtype=self.terms.dtype)
        factors[:, :width] = rows if known is None else np.where(known, rows, 0)
        factors[:, width:] = 1 if known is None else known
        squares = np.add.reduce(np.square(factors[:, :width]), axis=1)
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            squares[part] += np.minimum.reduce(row_products(factors[part], self.terms), axis=1)
        distances: Floats = np.sqrt(np.maximum(squares, 0))
        return distances

    def offsets(self, rows: Floats) -> Floats:
        """Each row minus its nearest point."""
        points = self.terms[: rows.shape[1]].T / -2
        nearest = (np.square(points).sum(axis=1) - 2 * row_products(rows, points.T)).argmin(axis=1)
        offsets: Floats = rows - points[nearest]
        return offsets
