"""The detector alone, on healthy noise at 1 Hz, beside other libraries.

Contestants take turns, and each keeps its best round, so that a busy moment favours none.
"""

import time
from functools import partial

import numpy as np

from agent import Detector
from benchmarks.speed.results import compared

_ROUNDS = 7
_BLOCK = 10_000
_AGE = 30 * 86_400  # seconds; by then every kind of watching is on duty
_NOW = 1_800_000_000.0


def _noise(count, seed):
    return np.random.default_rng(seed).normal(size=(count, 1))


def _aged(frames, **settings):
    detector = Detector(["x"], **settings)
    for start in range(0, frames, 100_000):
        numbers = np.arange(start, min(start + 100_000, frames))
        times = _NOW - _AGE * (1 - numbers / frames)
        detector.update_many(_noise(len(numbers), seed=start + 1), times=times)
    if any(detector.duty().values()):
        raise RuntimeError("not every kind of watching is on duty")
    return detector


def _best_micros(contestants):
    """Each contestant is (inputs, prepare); prepare() gives the function that takes the inputs."""
    best = dict.fromkeys(contestants, float("inf"))
    for _ in range(_ROUNDS):
        for name, (inputs, prepare) in contestants.items():
            run = prepare()
            started = time.process_time()
            run(inputs)
            best[name] = min(best[name], 1e6 * (time.process_time() - started) / len(inputs))
    return best


def _one_by_one(step):
    def run(inputs):
        for value in inputs:
            step(value)

    return run


def _in_blocks(detector):
    """Each round starts from the same state."""
    state, times = detector.snapshot(), _NOW + np.arange(_BLOCK)
    return _noise(_BLOCK, 0), lambda: partial(Detector.restore(state).update_many, times=times)


def _frame_by_frame(detector, rows):
    state = detector.snapshot()

    def run(update, frames):
        for row, second in frames:
            update(row, time=second)

    frames = [(row, _NOW + number) for number, row in enumerate(rows.tolist())]
    return frames, lambda: partial(run, Detector.restore(state).update)


def library(scale):
    from changepoint_online import Focus, Gaussian
    from online_cp import BetaMoments, PluginMartingale
    from river.drift import ADWIN

    def focus():
        detector = Focus(Gaussian())
        return _one_by_one(lambda value: (detector.update(value), detector.statistic()))

    rows = _noise(round(_BLOCK * scale), 0)
    values = rows.ravel().tolist()
    # online-cp is handed ready p-values, so it is spared the scoring and ranking that we do.
    p_values = np.random.default_rng(0).uniform(size=len(rows) // 4).tolist()
    micros = _best_micros(
        {
            "many": _in_blocks(_aged(10_000)),
            "one": _frame_by_frame(_aged(10_000), rows),
            "online-cp": (p_values, lambda: _one_by_one(PluginMartingale(BetaMoments).update)),
            "FOCuS": (values, focus),
            "ADWIN": (values, lambda: _one_by_one(ADWIN().update)),
        }
    )
    rate = {name: 1000 / cost for name, cost in micros.items()}
    for peer, least in (("online-cp", 10), ("FOCuS", 3), ("ADWIN", None)):
        yield compared(
            "update_many, one channel", rate["many"], "k/s", peer, rate[peer], least=least
        )
    yield compared(
        "update, one frame", micros["one"], "us", "online-cp", micros["online-cp"], most=1
    )


def window(scale):
    for bet in ("odd", "beta"):
        detectors = {n: _aged(12_000, method="paper", bet=bet, window=n) for n in (50, 5000)}
        micros = _best_micros({n: _in_blocks(detector) for n, detector in detectors.items()})
        measure = f"cost a frame at window 5,000, {bet} bet"
        yield compared(measure, micros[5000], "us", "window 50", micros[50], least=0.9, most=1.1)


def age(scale):
    young, old = 10**4, round(10**7 * scale)
    micros = _best_micros({frames: _in_blocks(_aged(frames)) for frames in (young, old)})
    measure = f"cost a frame at frame {old:,}"
    yield compared(
        measure, micros[old], "us", f"frame {young:,}", micros[young], least=0.9, most=1.1
    )
