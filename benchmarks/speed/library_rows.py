"""The detector alone, on healthy noise, beside other libraries.

Contestants take turns, and each keeps its best round, so that a busy moment favours none.
"""

import time

import numpy as np

from agent import Detector
from benchmarks.speed.results import compared

_ROUNDS = 7
_BLOCK = 10_000


def _noise(count, seed):
    return np.random.default_rng(seed).normal(size=(count, 1))


def _aged(frames, **settings):
    detector = Detector(["x"], **settings)
    for start in range(0, frames, 100_000):
        detector.update_many(_noise(min(100_000, frames - start), seed=start + 1))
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
    state = detector.snapshot()
    return _noise(_BLOCK, 0), lambda: Detector.restore(state).update_many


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
            "many": _in_blocks(_aged(2000)),
            "one": (rows.tolist(), lambda: _one_by_one(_aged(2000).update)),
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
