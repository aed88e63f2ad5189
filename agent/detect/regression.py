"""Small least-squares fits that are judged on stretches of time they have not seen."""

import math

import numpy as np

from agent.detect.arrays import Floats, Ints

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
    if len(wanted) < 5 * design.shape[1]:
        return np.zeros(design.shape[1]), residuals
    gram = design.T @ design + 1e-9 * len(wanted) * np.eye(design.shape[1])
    moments = design.T @ wanted
    left_out = []
    for rows in np.array_split(np.arange(len(wanted)), STRETCHES):
        part, values = design[rows], wanted[rows]
        # The ridge is for an input that moves in this stretch alone.
        rest = gram - part.T @ part + 1e-6 * np.eye(len(gram))
        left_out.append(values - part @ np.linalg.solve(rest, moments - part.T @ values))
    residuals[usable] = np.concatenate(left_out)
    return np.linalg.solve(gram, moments), residuals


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
