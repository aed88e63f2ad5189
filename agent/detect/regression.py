"""Small least-squares fits that are judged on stretches of time they have not seen."""

import math

import numpy as np

from agent.detect.arrays import Floats, Ints, row_products

STRETCHES = 8
MOST_LAGS = 2
_MOST_PARTNERS = 3


def stretches(count: int) -> Ints:
    """The stretch of time that each of `count` frames belongs to."""
    return np.arange(count) * STRETCHES // count


def fit(inputs: Floats, target: Floats) -> tuple[Floats, Floats]:
    """The weights, the last of them a constant, and the residuals with each stretch left out.

    Rows with a NaN take no part, and get NaN as their residual.
    """
    design = np.column_stack((inputs, np.ones(len(target))))
    usable = np.isfinite(design).all(axis=1) & np.isfinite(target)
    design, wanted = design[usable], target[usable]
    residuals = np.full(len(target), np.nan)
    width = design.shape[1]
    if len(wanted) < 5 * width:
        return np.zeros(width), residuals
    table = np.column_stack((design, wanted))
    parts = np.array_split(table, STRETCHES)
    own = np.array(
        [row_products(part.T[:-1], part) for part in parts] + [np.zeros((width, width + 1))]
    )
    # One system without each stretch, and the whole. The ridge is for inputs that hardly move.
    ridge = (1e-9 * len(wanted) + 1e-6) * np.eye(width, width + 1)
    *without, weights = _solved(own.sum(axis=0) - own + ridge)
    errors = [part[:, -1] - part[:, :-1] @ rest for part, rest in zip(parts, without, strict=True)]
    residuals[usable] = np.concatenate(errors)
    return weights, residuals


def _solved(systems: Floats) -> Floats:
    """Gauss-Jordan on positive definite systems, each with its right side as the last column.

    LAPACK would add half a megabyte to the daemon's memory for these few unknowns.
    """
    for k in range(systems.shape[1]):
        row = systems[:, k] / systems[:, k, k, None]
        systems -= systems[:, :, k, None] * row[:, None]
        systems[:, k] = row
    return systems[:, :, -1]


def mean_square(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.square(known).mean()) if len(known) else math.inf


def lagged(values: Floats, positions: Ints, lag: int) -> Floats:
    """The value `lag` frames earlier, or NaN where that frame was not kept."""
    earlier = np.full(values.shape, np.nan)
    kept = np.flatnonzero(positions[lag:] - positions[:-lag] == lag)
    earlier[kept + lag] = values[kept]
    return earlier


def autoregression(signal: Floats, fresh: Floats, positions: Ints, *, steady: bool) -> Floats:
    """The weights of the last MOST_LAGS values in predicting the next, with the order by BIC.

    A signal that is not steady has no level to return to, so its weights add up to 1.
    """
    lags = np.column_stack([lagged(signal, positions, k + 1) for k in range(MOST_LAGS)])
    target = np.where(np.isfinite(lags).all(axis=1), fresh, np.nan)
    count = int(np.count_nonzero(np.isfinite(target)))
    best, least = np.zeros(MOST_LAGS), mean_square(target)
    if count < max(np.count_nonzero(np.isfinite(fresh)) / 8, 1):
        return best
    if not steady:
        weights, _ = fit(lags[:, 1:] - lags[:, :1], target - lags[:, 0])
        return np.array([1 - weights[0], weights[0]])
    for order in range(1, MOST_LAGS + 1):
        weights, residuals = fit(lags[:, :order], target)
        if (cost := mean_square(residuals) * count ** (order / count)) < least:
            best[:order], least = weights[:order], cost
    return best


def partners(signals: Floats, target: int, allowed: list[int]) -> list[int]:
    """The few other signals that best predict `target`, each earning its place."""
    filled = np.nan_to_num(signals)
    chosen: list[int] = []
    left, error = filled[:, target], mean_square(signals[:, target])
    rest = filled[:, allowed]
    while allowed and len(chosen) < _MOST_PARTNERS and error > 1e-6:
        best = int(np.argmax(np.square(left @ rest) / (np.square(rest).sum(axis=0) + 1e-6)))
        _, residuals = fit(signals[:, [*chosen, allowed[best]]], signals[:, target])
        if not mean_square(residuals) < 0.9 * error:
            break
        chosen.append(allowed[best])
        error, taken = mean_square(residuals), rest[:, best]
        taken = taken / math.sqrt(taken @ taken + 1e-12)
        left, rest = left - taken * (taken @ left), rest - np.outer(taken, taken @ rest)
    return chosen
