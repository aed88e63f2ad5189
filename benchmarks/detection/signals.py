"""Generated signals: healthy ones, and ones that change at frame ONSET."""

import numpy as np

LEARN, ONSET, LENGTH = 1000, 1500, 2500
CHANGED = np.arange(LENGTH) >= ONSET


def lag(values, keep):
    out = values.tolist()
    for i in range(1, len(out)):
        out[i] += keep * out[i - 1]
    return np.array(out)


def autoregressive(rng, frames, keep):
    return lag(rng.normal(0, np.sqrt(1 - keep * keep), frames + 500), keep)[500:]


def switching(rng, frames):
    lengths = rng.integers(30, 90, frames // 30 + 1)
    return (np.arange(len(lengths)) % 2).repeat(lengths)[:frames].astype(float)


def correlated(rng, frames, channels):
    return rng.normal(0, 0.9**0.5, (frames, 1)) + rng.normal(0, 0.1**0.5, (frames, channels))


HEALTHY = {
    "gaussian": lambda rng, n: rng.normal(size=n),
    "heavy tails": lambda rng, n: rng.standard_t(3, n),
    "skewed, tiny units": lambda rng, n: rng.lognormal(size=n) / 1e6,
    "AR 0.9, huge offset": lambda rng, n: autoregressive(rng, n, 0.9) + 1e6,
    "AR 0.99": lambda rng, n: autoregressive(rng, n, 0.99),
    "coarse converter": lambda rng, n: (autoregressive(rng, n, 0.95) / 2).round(),
    "daily cycle": lambda rng, n: rng.normal(5 * np.sin(2 * np.pi * np.arange(n) / 288)),
    "duty cycle": lambda rng, n: rng.normal(10 * switching(rng, n), 0.3),
    "thermostat": lambda rng, n: rng.normal(lag(switching(rng, n), 0.9), 0.05),
    "8 coupled, 1 constant": lambda rng, n: np.pad(correlated(rng, n, 8), ((0, 0), (0, 1))),
}


def shifted(by):
    return lambda rng: rng.normal(by * CHANGED)


def widened(by):
    return lambda rng: rng.normal(0, np.where(CHANGED, by, 1))


def one_of_eight(rng):
    rows = rng.normal(size=(LENGTH, 8))
    rows[ONSET:, 3] += 2
    return rows


def broken_coupling(rng):
    rows = correlated(rng, LENGTH, 4)
    rows[:, 0] = np.where(CHANGED, rng.normal(size=LENGTH), rows[:, 0])
    return rows


def freezing(rng):
    values = autoregressive(rng, LENGTH, 0.5)
    return np.where(CHANGED, values[ONSET - 1], values)


# Each with the most frames that its median delay may take.
FAULTS = {
    "step 2 sd": (shifted(2), 20),
    "step -3 sd": (shifted(-3), 10),
    "spread x3": (widened(3), 25),
    "ramp of 1 sd in 250": (lambda rng: rng.normal(CHANGED.cumsum() / 250), 450),
    "AR 0.9, step 5 sd": (lambda rng: autoregressive(rng, LENGTH, 0.9) + 5 * CHANGED, 25),
    "1 of 8 steps 2 sd": (one_of_eight, 25),
    "coupling breaks": (broken_coupling, 60),
    "sensor freezes": (freezing, 60),
}
FAINT_FAULTS = {
    "step 0.5 sd": (shifted(0.5), 150),
    "step 1 sd": (shifted(1), 39),
    "step 2 sd": (shifted(2), 10),
    "spread x2": (widened(2), 27),
}
