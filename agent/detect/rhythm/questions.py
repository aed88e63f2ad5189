"""Score the last 1 to 44 hours against the same hours of other days, by one-sided questions.

There are two sets of other days: the last two weeks, which follow a season closely, and four weeks
of working days or of weekends. Yesterday is in neither, so that a fault does not excuse itself.
Arrays have these axes, as far as they need them: hour, set of days, window, question, channel.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from agent.detect.arrays import Floats, Ints, Mask
from agent.detect.rhythm.hours import HIGH, LOW, MEAN, TODAY, Hours
from agent.detect.rhythm.reference import DAYS, Reference, is_weekend


class Question(IntEnum):
    FLOOR = 0
    """Has the lowest value risen? It never rests: a leak, or left on."""
    CEILING = 1
    """Has the highest value fallen?"""
    STOPPED = 2
    """Has it fallen all the way to the rest level? It never starts."""
    ALWAYS_UP = 3
    """Has every hour's mean been high for its hour?"""
    ALWAYS_DOWN = 4
    MOSTLY_UP = 5
    """Have they been high on average?"""
    MOSTLY_DOWN = 6


DIRECTION_OF = [0, 1, 1, 0, 1, 0, 1]
"""For each question, 0 for up and 1 for down."""
WINDOWS = np.array([1, 2, 3, 6, 12, 18, 22, 44])
"""In hours. The longest two are told within a day, and within two."""
_OTHER_WINDOWS = np.array([1, 2, 2, 3, 6, 12, 17, 33])
"""Of the other days, so that a run or rest only somewhat longer than theirs is no news."""
SETS = 2
PAST_SHIFTS = 96
"""The hours before today whose shifts are kept."""

# All the numbers below were tuned on the recordings and machines that docs/detection.md names.

_SIZES = np.array([0.6, 4.5, 1.0, 1.1, 1.0, 0.82, 2.5])
_HOURS = np.array([40, 13, 0, 9.5, 10, 20, 8])
_LEAST = _SIZES * (1 + _HOURS / WINDOWS[:, None])
"""By window and question, the least score that can raise an alarm. Short windows need more."""

_DAY_TO_DAY = 5.4 * np.minimum(np.sqrt(24 / WINDOWS), 1)[:, None, None]
"""A level that differs from day to day moves all of a day's hours together. So many of those
differences' standard deviations are the least for a shift, however many hours show it."""

FEWEST_FRAMES = np.where(WINDOWS < 3, 10, 3)[:, None].repeat(len(Question), axis=1)
"""So that one wild value never fills a window. A brief rise is everyday, so that takes more."""
FEWEST_FRAMES[:, Question.ALWAYS_UP] = 20

# A few days show too small a spread, so shares of the reference's scale and swing are added to it.
_EXTREME_SCALE, _EXTREME_SWING = 0.45, 0.1
_MEAN_SCALE, _MEAN_SWING = 0.1, 0.04

_RESTING_SCALE = 0.08  # the unit of a floor that has always been at rest
_MOST_ABOVE_REST = 0.9  # of the time
_RESTING_WINDOWS = WINDOWS[:, None] <= 12
_STOPPED_SHARES = 0.82, 0.91  # of the way down to rest, between which a stop begins to count
_STOPPED_HOURS = 14.5  # of a full stop, for a score of 1
_FALL_SCALES, _FALL_SPREADS = 2, 7  # how far above its rest a machine runs, at least

# Caps, so that a stream can learn that it has brief excursions, however large they are.
_MOST_RESTING, _MOST_SHIFT = 8.0, 15.0
MOST_AN_HOUR = 6.0  # standard deviations, so that one wild hour makes no high average
MOST_AN_HOUR_UP = 3.0  # busy hours are everyday, so a rise must show in most of them
_MOST_BASE = 3.0
_TREND = 0.5  # floors and ceilings are in units of about two standard deviations
_FEWEST_BEFORE = 12

_FEWEST_SAMPLES, _AMPLE_SAMPLES = 9, 24  # three a day; the range of fewer days shows too little
_BACK, _BEFORE = np.arange(WINDOWS[-1]), np.arange(WINDOWS[-1], PAST_SHIFTS + 1)


class Comparison(NamedTuple):
    scores: Floats
    """Of the first three questions."""
    extremes: Floats
    """The floor and the negated ceiling."""
    bounds: Floats
    """The furthest that they went on other days."""
    shifts: Floats
    """How far each hour's mean is from the usual, in standard deviations."""
    usual: Floats


def compare(
    recent: Hours, rows: Ints, day: int, reference: Reference, steps: Floats, is_context: Mask
) -> Comparison:
    """Compare today's hours in `rows`. `steps` is each sensor's resolution."""
    ages = (day - np.arange(DAYS) - 2) % DAYS + 2
    sets = np.array([ages < 16, is_weekend(np.arange(DAYS)) == is_weekend(day)])
    hours = reference.hours()
    near = np.arange(rows[0] - 1, rows[-1] + 2) - TODAY
    others = _summaries(hours, 24 * np.arange(DAYS)[:, None] + near, _OTHER_WINDOWS)
    now = _summaries(recent.stats, rows, WINDOWS)[:, None]
    highest, mean, spread, samples = _across_days(others, sets)
    windows = len(WINDOWS)
    extremes, bounds = now[:, :, :windows], highest[:, :, :windows]
    # What the context explains is forgiven, and never held against a channel.
    excess = extremes - bounds
    usual, shift = mean[:, :, -1, 0], now[:, :, -1, 0] - mean[:, :, -1, 0]
    if len(reference.slopes):
        moved = np.nan_to_num(now - mean)[..., is_context]
        levels = (moved[:, :, :windows, 0] - moved[:, :, :windows, 1]) / 2
        explained = (levels[..., None] * reference.slopes).sum(axis=-2)
        excess -= np.maximum(np.stack((explained, -explained), axis=3), 0)
        explained = (moved[:, :, -1, 0, :, None] * reference.slopes).sum(axis=-2)
        shift -= np.clip(shift, np.minimum(explained, 0), np.maximum(explained, 0))
    scale, spreads = reference.scale, spread[:, :, :windows]
    finest = np.maximum(
        steps / 3, np.where(scale > 0, 1e-150, 1e-3 * np.abs(reference.rest) + 1e-9)
    )
    units = 2 * spreads + _EXTREME_SCALE * scale + _EXTREME_SWING * reference.swing
    floor, ceiling = np.moveaxis(excess / np.maximum(units, finest), 3, 0)
    resting = _left_rest(
        excess[..., 0, :], bounds[..., 0, :], spreads[..., 0, :], reference, finest
    )
    resting = np.where(_dwells_at_rest(recent.samples[:TODAY], reference), resting, np.nan)
    stopped = _stopped(excess[..., 1, :], -bounds[..., 1, :], reference, finest)
    scores = np.stack((np.fmax(floor, resting), ceiling, stopped), axis=3)
    scores *= np.minimum(samples[:, :, :windows, :1] / _AMPLE_SAMPLES, 1)
    noise = spread[:, :, -1, 0] + _MEAN_SCALE * scale + _MEAN_SWING * mean[:, :, -1, 1]
    shifts = np.clip(shift / np.maximum(noise, finest), -_MOST_SHIFT, _MOST_SHIFT)
    return Comparison(scores, extremes[:, 0], bounds, shifts, usual)


def _left_rest(
    rise: Floats, usual: Floats, spread: Floats, reference: Reference, finest: Floats
) -> Floats:
    """A floor that has always been at rest, such as no flow at night, shows even a small rise."""
    unit = _RESTING_SCALE * reference.scale
    rested = (np.abs(usual - reference.rest) + spread < unit / 8) & _RESTING_WINDOWS
    # A channel that only jumps, as flow does, may never have shown its smallest step.
    unit = np.maximum(unit, finest / 2)
    return np.where(rested, np.minimum(rise / unit, _MOST_RESTING), np.nan)


def _dwells_at_rest(samples: Floats, reference: Reference) -> Mask:
    """A thermostat turns at the same value every time too, but does not stay there."""
    rounding = 1e-6 * np.abs(reference.rest)  # samples have single precision
    is_above = samples > reference.rest + _RESTING_SCALE * reference.scale + rounding
    dwells: Mask = np.count_nonzero(is_above, axis=0) < _MOST_ABOVE_REST * len(samples)
    return dwells


def _stopped(fall: Floats, usual: Floats, reference: Reference, finest: Floats) -> Floats:
    """A stop is measured by the share of the way down to rest, since it can go no further."""
    way = usual - reference.rest
    least = np.maximum(_FALL_SCALES * reference.scale, _FALL_SPREADS * reference.rest_spread)
    share = fall / np.where(way > least + finest, way, np.nan)
    nearly, wholly = _STOPPED_SHARES
    weight = np.square(np.clip((share - nearly) / (wholly - nearly), 0, 1))
    stopped: Floats = weight * WINDOWS[:, None] / _STOPPED_HOURS
    return stopped


def least_scores(day_to_day: Floats) -> Floats:
    """The unit of each score, by window, question and channel."""
    is_shift = (np.arange(len(Question)) >= Question.ALWAYS_UP)[:, None]
    least: Floats = np.maximum(_LEAST[:, :, None], _DAY_TO_DAY * is_shift * day_to_day)
    return least


def smallest_shift(deviations: Floats, reference: Reference, needed: Floats) -> Floats:
    """About how far each channel must move for a day, to be told. `needed` are the scores."""
    noise = deviations + _MEAN_SCALE * reference.scale + _MEAN_SWING * reference.swing
    smallest: Floats = noise * needed[-2, Question.ALWAYS_UP]
    return smallest


def furthest(hours: Floats) -> Floats:
    """The highest floor and negated ceiling that each window has had, at any hour."""
    found: Floats = np.fmax.reduce(_summaries(hours, np.arange(len(hours)), WINDOWS))[:-1]
    return found


def _summaries(hours: Floats, ends: Ints, windows: Ints) -> Floats:
    """For each window up to each of `ends`, the floor and the negated ceiling.

    After the windows come the mean and the range of the last hour alone.
    """
    lows = hours[:, LOW:] * np.array([[1], [-1]])
    found = np.empty((len(windows) + 1, *ends.shape, *lows.shape[1:]))
    # Each window is two shorter ones, or overlaps of them, so the work does not grow with it.
    span, length = (
        lows.take(ends[..., :1] + np.arange(1 - windows[-1], ends.shape[-1]), 0, mode="wrap"),
        1,
    )
    for index, window in enumerate(windows.tolist()):
        if step := window - length:
            span, length = np.minimum(span[..., step:, :, :], span[..., :-step, :, :]), window
        found[index] = span[..., -ends.shape[-1] :, :, :]
    last = hours.take(ends, axis=0, mode="wrap")
    found[-1, ..., 0, :] = last[..., MEAN, :]
    found[-1, ..., 1, :] = last[..., HIGH, :] - last[..., LOW, :]
    return np.moveaxis(found, 0, -3)


def _across_days(others: Floats, sets: Mask) -> list[Floats]:
    """The highest, mean, deviation and count over each set's days, an hour either way too."""
    others = np.ascontiguousarray(others)
    found = []
    for days in sets:
        values = others[days]
        known, highest = np.isfinite(values), np.fmax.reduce(values)
        count = known.sum(axis=0)
        mean = np.where(known, values, 0).sum(axis=0) / np.maximum(count, 1)
        squares = np.square(np.where(known, values - mean, 0)).sum(axis=0)
        parts = [slice(None, -2), slice(1, -1), slice(2, None)]
        total = sum(count[part] for part in parts)
        total = np.where(total >= _FEWEST_SAMPLES, total, np.nan)
        pooled = sum(count[part] * mean[part] for part in parts) / total
        power = sum(squares[p] + count[p] * np.square(mean[p] - pooled) for p in parts) / total
        top = np.fmax(np.fmax(highest[:-2], highest[1:-1]), highest[2:]) + 0 * total
        found.append((top, pooled, np.sqrt(power), total))
    return [np.stack(both, axis=1) for both in zip(*found, strict=True)]


def all_scores(extremes: Floats, shifts: Floats, rows: Ints) -> Floats:
    """The scores of every question: those of `compare`, and four more from each hour's shift.

    They count from where the shifts stood two to four days ago: a season under way is no news.
    """
    rows = rows + PAST_SHIFTS - TODAY
    back = shifts.take(rows[:, None] - _BACK, axis=0).astype(float).swapaxes(1, 2)
    before = shifts.take(rows[:, None] - _BEFORE, axis=0).astype(float)
    known = np.maximum(np.isfinite(before).sum(axis=1), _FEWEST_BEFORE)
    totals = np.clip(np.nan_to_num(before), -_MOST_BASE, _MOST_BASE).cumsum(axis=1)[:, -1]
    base = (totals / known)[:, :, None]
    up, down = np.maximum(base, 0), np.minimum(base, 0)
    ends = WINDOWS - 1
    lowest = np.minimum.accumulate(back, axis=2)[:, :, ends]
    highest = np.maximum.accumulate(back, axis=2)[:, :, ends]
    rise, fall = (
        np.clip(back, -most, most).cumsum(axis=2)[:, :, ends] / WINDOWS[:, None]
        for most in (MOST_AN_HOUR_UP, MOST_AN_HOUR)
    )
    floor, ceiling, stopped = np.moveaxis(extremes, 3, 0)
    floor, ceiling = floor - _TREND * up, ceiling + _TREND * down
    return np.stack(
        (floor, ceiling, stopped, lowest - up, down - highest, rise - up, down - fall), axis=3
    )
