"""Array types, and the few array tricks that several parts share."""

from typing import Any, TypeAlias

import numpy as np

# Spelled out, since importing numpy.typing costs the daemon memory.
Floats: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.floating[Any]]]
Ints: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.signedinteger[Any]]]
Mask: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.bool_]]


def as_index(places: Ints) -> Ints:
    """For `take` and `bincount`, which refuse 64-bit integers on a 32-bit machine."""
    return places.astype(np.intp, copy=False)


def row_products(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`, rounded the same way however many rows come together."""
    products: Floats = np.matmul(np.ascontiguousarray(rows)[:, None, :], matrix)
    return products[:, 0, :]


def fill_forward(rows: Floats, known: Mask, before: Floats) -> Floats:
    """Replace each unknown value by the last known one above it, or else by `before`."""
    source = np.maximum.accumulate(known * np.arange(1, len(rows) + 1)[:, None], axis=0)
    return np.concatenate((before[None], rows))[source, np.arange(rows.shape[1])]


def first_true(flags: Mask) -> int:
    """The place of the first true flag, or else the number of flags."""
    first = int(flags.argmax())
    return first if flags[first] else len(flags)


def quantile(values: Floats, share: float) -> float:
    """The value below which `share` of the values lie. (numpy's own loads `numpy.ma`.)"""
    position = round(share * (len(values) - 1))
    return float(np.sort(values)[position])


def reflected_sums(start: Ints, steps: Ints) -> Ints:
    """C = max(0, C + step) down each column. Integers keep it exact for any split into blocks."""
    sums = np.add.accumulate(steps, axis=0)
    sums += start
    lows = np.minimum(sums, 0)
    sums -= np.minimum.accumulate(lows, axis=0, out=lows)
    return sums


def run_lengths(start: Ints, steps: Ints | Mask, ends: Mask) -> Ints:
    """Down each column, the steps taken since the last row that ended a run."""
    totals: Ints = np.add.accumulate(steps, axis=0, dtype=np.int64) + start
    return totals - np.maximum.accumulate(totals * ends, axis=0)
