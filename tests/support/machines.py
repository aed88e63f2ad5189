"""Seeded machines that keep time. Each gives Unix seconds, and a row for each of them."""

import numpy as np

HOUR, DAY = 3600, 86400
MONDAY = 1_767_571_200
"""2026-01-05 00:00 UTC."""


def every(seconds, days, start=MONDAY):
    return start + np.arange(0.0, days * DAY, seconds)


def on_day(day, hour=0.0):
    return MONDAY + day * DAY + hour * HOUR


def between(times, start, end=np.inf):
    return (times >= start) & (times < end)


def hours_of(times):
    return times % DAY / HOUR


def fridge(times, seed=0, *, run=900, rest=1500):
    """Watts. Its runs and rests are independent draws around these lengths."""
    rng = np.random.default_rng(seed)
    cycles = int(1.5 * (times[-1] - times[0]) / (run + rest)) + 9
    ends = times[0] + (rng.lognormal(0, 0.1, (cycles, 2)) * (rest, run)).cumsum()
    running = np.searchsorted(ends, times) % 2
    return np.where(running, 85.0, 1.0) + rng.normal(0, 0.2 + 1.8 * running)


def water(times, seed=0):
    """Litres a minute: many draws by day, and next to none at night."""
    rng = np.random.default_rng(seed)
    chance = np.where(between(hours_of(times), 6.5, 22.5), 0.35, 0.01)
    return np.round((rng.random(len(times)) < chance) * rng.uniform(0.2, 9, len(times)), 2)


def ventilation(local_times, seed=0):
    """Kilowatts: on from 07:00 to 18:00 every day."""
    noise = np.random.default_rng(seed).normal(0, 0.1, len(local_times))
    return np.where(between(hours_of(local_times), 7, 18), 6.0, 1.0) + noise


def cellar(times, seed=0):
    """Degrees: 6 in January and 18 in July, with a small daily swing."""
    season = 12 - 6 * np.cos(2 * np.pi * (times - MONDAY) / (365 * DAY))
    noise = np.random.default_rng(seed).normal(0, 0.3, len(times))
    return season + 0.5 * np.sin(2 * np.pi * times / DAY) + noise


def untidy_site(seed, days=18, step=1200):
    """Times, rows and a held mask with a little of everything, and faults from day 9 on.

    The columns are a fridge, a fan, a tank with a wash every other day, context and a mode.
    """
    rng = np.random.default_rng(seed)
    times = every(step, days)
    times += rng.uniform(0, step / 3, len(times)) * rng.integers(2)
    outside = cellar(times, seed)
    rows = np.column_stack(
        [
            fridge(times, seed, run=3 * step, rest=4 * step),
            ventilation(times, seed + 1),
            rng.normal(20, 1, len(times)) + outside + 40 * (times % (2 * DAY) < 3 * HOUR),
            outside,
            times // (5 * HOUR) % 2,
        ]
    )
    for column, value, scale in ((0, 1, 0), (1, 6, 0), (2, -30, 1), (0, 85, 0), (1, 2, 1)):
        start = on_day(rng.uniform(9, days - 1))
        where = between(times, start, start + rng.uniform(4, 30) * HOUR)
        rows[where, column] = scale * rows[where, column] + rng.normal(value, 0.1, where.sum())
    rows[rng.random(rows.shape) < 0.005] = np.nan
    rows[:, :4][rng.random((len(rows), 4)) < 0.0005] = 1e9
    held = (rng.random(rows.shape) < 0.2) & (np.arange(len(rows)) // 100 % 3 == 0)[:, None]
    return times, rows, held
