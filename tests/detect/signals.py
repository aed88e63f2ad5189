"""Seeded signals, and a short way to run a detector over them."""

import numpy as np
from scipy.signal import lfilter

from agent import Detector


def ar(rng, frames, keep, channels=1):
    noise = rng.standard_normal((frames + 500, channels))
    return lfilter([(1 - keep**2) ** 0.5], [1, -keep], noise, axis=0)[500:]


def coupled(rng, frames, channels):
    shared = rng.standard_normal((frames, 1))
    return 0.95 * shared + 0.3 * rng.standard_normal((frames, channels))


def on_off(rng, frames):
    lengths = rng.integers(40, 80, frames // 40 + 1)
    return (
        (np.arange(len(lengths)) % 2).repeat(lengths.astype(np.intp))[:frames, None].astype(float)
    )


def names(rows):
    return [f"c{i}" for i in range(rows.shape[1])]


def detect(rows, **settings):
    return Detector(names(rows), **settings).update_many(rows)


def kinds(events):
    return [(event.kind, event.cause) for event in events]


def untidy_plant(seed, frames=1500):
    """Rows and a held mask with a little of everything; c4 is context and c5 the mode."""
    rng = np.random.default_rng(seed)
    load = ar(rng, frames, 0.95)
    rows = np.hstack(
        [
            ar(rng, frames, 0.8) + load,
            coupled(rng, frames, 2),
            np.round(3 * on_off(rng, frames) + rng.standard_normal((frames, 1)) / 2),
            load + (np.arange(frames) > 1300)[:, None] * 3,
            (np.arange(frames) // 170 % 2)[:, None],
        ]
    )
    rows[700:900, 1] += 4
    rows[800:900, 0] += 12
    rows[1000:1200, 2] = rows[999, 2]
    rows[rng.random(rows.shape) < 0.004] = np.nan
    rows[rng.random(rows.shape) < 0.001] = 1e9
    rows[:, 5] = np.where(rows[:, 5] > 1, np.inf, rows[:, 5])
    held = (rng.random(rows.shape) < 0.2) & (np.arange(frames) // 100 % 3 == 0)[:, None]
    return rows, held
