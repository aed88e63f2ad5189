"""Learn the scorer from the calibration buffer."""

import math

import numpy as np

from agent.detect import regression
from agent.detect.arrays import Floats, Ints, Mask, fill_forward, quantile
from agent.detect.buffer import Sample
from agent.detect.conformal.neighbours import Neighbours
from agent.detect.conformal.scaling import Scaler, wild
from agent.detect.frames.autocorrelation import LEAST_VALUES, SeriesStats, stats_of
from agent.detect.frames.context import Context
from agent.detect.frames.scores import Scorer, length
from agent.detect.regression import MOST_LAGS, lagged, mean_square

_POINTS = 192
_LEAST_UNIT = 1e-3


def fit_scorer(sample: Sample, scaler: Scaler, is_context: Mask) -> tuple[Scorer, Floats, Floats]:
    """The scorer, and the sample's scores as if unseen: without its glitches, then with them.

    A score that could not be made is NaN.
    """
    glitches = np.column_stack([wild(column) for column in sample.rows.T])
    raw = scaler(sample.rows)
    scaled = np.where(glitches, np.nan, raw)
    seen = scaler.seen >= LEAST_VALUES
    watched = np.flatnonzero(seen & ~is_context)
    explaining = np.flatnonzero(seen & is_context & ~scaler.constant)
    left, context = scaled[:, watched], None
    if len(explaining):
        context = Context(scaled[:, explaining], left)
        left = context.learn(scaled[:, explaining], left)
    stats = dict(enumerate(map(stats_of, left.T)))
    weights = {i: _weight(found) for i, found in stats.items() if found and found.steady}
    returning = [i for i, found in stats.items() if found and (found.steady or found.swings() >= 3)]
    mixing, offsets, owners, signals = _signals(left, returning, list(weights))
    fresh = np.where(sample.held[:, watched] @ (mixing != 0), np.nan, signals)
    lags, units, surprises = _surprises(signals, fresh, sample.positions)
    scorer = Scorer(
        *(watched, explaining, context, mixing, offsets, owners, lags, units),
        steady=np.array(list(weights), dtype=np.int64),
        weights=np.array(list(weights.values())),
        neighbours=Neighbours(np.zeros((1, 0))),
    )
    scorer.neighbours, distances = _neighbours(scorer.place(scaled, left))
    distances[sample.held[:, watched[scorer.steady]].any(axis=1)] = np.nan
    joint = length(surprises) if len(watched) > 1 else np.full(len(scaled), np.nan)
    clean = np.column_stack((fresh, -fresh, surprises, joint, distances))
    return scorer, clean, _with_glitches(clean, scorer, raw, glitches)


def _with_glitches(clean: Floats, scorer: Scorer, scaled: Floats, glitches: Mask) -> Floats:
    """Glitches must not shape the model, but later ones have to be ranked among these."""
    if not glitches.any():
        return clean
    scaled = np.concatenate((np.zeros((MOST_LAGS, scaled.shape[1])), scaled))
    missing = np.isnan(scaled)
    scores = scorer(fill_forward(scaled, ~missing, scaled[0]), missing, missing)
    assert scores.absent is not None
    hit = np.logical_or.reduce(glitches, axis=1, keepdims=True)
    return np.where(np.isnan(clean) & ~scores.absent & hit, scores.values, clean)


def _weight(stats: SeriesStats) -> float:
    """Shrink a channel so that what its own views forgive stays within the default tolerance."""
    if stats.dependent:
        forgiven = max(stats.overshoot(), SeriesStats(-stats.values).overshoot())
    else:
        forgiven = max(stats.slack(), stats.resolution() / 2)
    return 1 / (1 + 2 * forgiven)


def _signals(
    left: Floats, returning: list[int], steady: list[int]
) -> tuple[Floats, Floats, Ints, Floats]:
    """Each channel, then a relation for each that its partners explain at least half of."""
    channels = left.shape[1]
    columns, owners, signals = list(np.eye(channels)), list(range(channels)), list(left.T)
    offsets, exact = [0.0] * channels, set()
    for target in range(channels):
        chosen = regression.partners(left, target, [i for i in returning if i != target])
        group = frozenset((target, *chosen))
        if not chosen or group in exact:
            continue
        weights, residuals = regression.fit(left[:, chosen], left[:, target])
        share = mean_square(residuals) / max(mean_square(left[:, target]), 1e-12)
        if not share <= 0.5:
            continue
        if not set(chosen) <= set(steady) and not ((found := stats_of(residuals)) and found.steady):
            # Any two slow channels look related for a while. A true relation holds throughout.
            continue
        if share < 0.01:
            # So close a relation reads the same from every side.
            exact.add(group)
        column = np.eye(channels)[target]
        column[chosen] = -weights[:-1]
        columns.append(column)
        offsets.append(float(weights[-1]))
        owners.append(target)
        signals.append(residuals)
    powers = np.array([mean_square(signal) for signal in signals])
    powers[:channels][(powers[:channels] < 1e-18) | np.isinf(powers[:channels])] = 1
    units = np.maximum(np.sqrt(powers), _LEAST_UNIT)
    mixing = np.ascontiguousarray(np.array(columns).reshape(len(owners), channels).T / units)
    table = np.array(signals).reshape(len(owners), len(left)).T / units
    return mixing, np.array(offsets) / units, np.array(owners, dtype=np.int64), table


def _surprises(signals: Floats, fresh: Floats, positions: Ints) -> tuple[Floats, Floats, Floats]:
    lags, errors = np.zeros((MOST_LAGS, signals.shape[1])), fresh.copy()
    for index, signal in enumerate(signals.T):
        if stats := stats_of(signal):
            target = fresh[:, index]
            lags[:, index] = regression.autoregression(
                signal, target, positions, steady=stats.steady
            )
        for lag in np.flatnonzero(lags[:, index]).tolist():
            errors[:, index] -= lags[lag, index] * lagged(signal, positions, lag + 1)
    units = np.array([_unit(column) for column in errors.T])
    return lags, units, np.abs(errors) / units


def _unit(errors: Floats) -> float:
    """The usual size of a surprise, which rare jumps such as switching on do not set alone."""
    known = np.abs(errors[np.isfinite(errors)])
    rms = math.sqrt(mean_square(known)) if len(known) else 0.0
    return max(quantile(known, 0.8) / 1.28, rms / 2, _LEAST_UNIT) if rms else 1.0


def _neighbours(places: Floats) -> tuple[Neighbours, Floats]:
    """Points that cover the learned frames, and each frame's distance to other stretches'."""
    distances = np.full(len(places), np.nan)
    complete = np.flatnonzero(np.isfinite(places).all(axis=1))
    if len(complete) < LEAST_VALUES or not places.shape[1]:
        return Neighbours(np.zeros((1, places.shape[1]))), distances
    places = places[complete]
    # Half are spread evenly over time; each of the others is the frame farthest from those so far.
    chosen = np.linspace(0, len(places) - 1, min(_POINTS, len(places)) // 2).astype(int).tolist()
    gaps = np.square(Neighbours(places[chosen]).distances(places))
    for _ in range(len(chosen)):
        chosen.append(int(gaps.argmax()))
        np.minimum(gaps, np.square(places - places[chosen[-1]]).sum(axis=1), out=gaps)
    stretch = regression.stretches(len(places))
    for number in range(regression.STRETCHES):
        others = Neighbours(places[chosen][stretch[chosen] != number])
        distances[complete[stretch == number]] = others.distances(places[stretch == number])
    return Neighbours(places[chosen].astype(np.float32)), distances
