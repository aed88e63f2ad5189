import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

from agent import Detector
from agent.detect.conformal import pvalues
from agent.detect.conformal.neighbours import Neighbours
from agent.detect.conformal.pvalues import ABSENT, BINS, Ranker, transductive_p_values
from agent.detect.conformal.ties import TieBreaker, uniforms


@given(st.integers(0, 10**6), st.lists(st.integers(1, 200), min_size=1, max_size=5))
def test_ranker_is_algorithm_2_by_brute_force(seed, sizes):
    rng = np.random.default_rng(seed)
    bins = rng.choice([ABSENT, 1, 2, 3, 60, 61, BINS - 2], size=(sum(sizes), 3))
    asked = np.maximum(bins - rng.integers(0, 2, bins.shape), 1)
    ties = rng.random(len(bins))
    ranker, found = Ranker(3), []
    for part in np.split(np.arange(len(bins)), np.cumsum(sizes)[:-1]):
        found += list(ranker.p_values(asked[part], bins[part], ties[part]))
        ranker.add(bins[part])
    for i, row in enumerate(asked):
        above, equal = (bins[:i] > row).sum(axis=0), (bins[:i] == row).sum(axis=0)
        expected = (above + ties[i] * (equal + 1)) / ((bins[:i] != ABSENT).sum(axis=0) + 1)
        np.testing.assert_allclose(found[i], expected)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: rng.standard_normal((n, 1)),
        lambda rng, n: rng.standard_cauchy((n, 3)) * [1e-9, 1, 1e9],
        lambda rng, n: rng.integers(0, 3, (n, 2)),
        lambda rng, n: np.zeros((n, 1)),
    ],
    ids=["normal", "heavy tails in mixed units", "many ties", "all ties"],
)
def test_p_values_are_uniform_and_uncorrelated(draw):
    rows = draw(np.random.default_rng(1), 20_100)
    detector = Detector(list("abc"[: rows.shape[1]]), learn=100, method="paper")
    p = detector.trace(rows)[1].p[100:]
    assert stats.kstest(p, "uniform").pvalue > 0.01
    for lag in (1, 2, 50):
        assert abs(np.corrcoef(p[lag:], p[:-lag])[0, 1]) < 3.3 / len(p) ** 0.5


def test_algorithm_1_matches_brute_force_and_is_uniform():
    rng = np.random.default_rng(2)
    rows, ties = rng.integers(0, 30, (1500, 2)).astype(float), rng.random(1500)
    p = transductive_p_values(rows, ties)
    for i in (1, 2, 40, 700):
        distances = cdist(rows[: i + 1], rows[: i + 1]) + np.diag(np.full(i + 1, np.inf))
        scores = distances.min(axis=1)
        expected = ((scores > scores[i]).sum() + ties[i] * (scores == scores[i]).sum()) / (i + 1)
        assert p[i] == pytest.approx(expected)
    assert stats.kstest(p, "uniform").pvalue > 0.01


def test_algorithm_1_is_capped():
    with pytest.raises(ValueError, match="at most 5000 rows"):
        transductive_p_values(np.zeros((5001, 1)), np.zeros(5001))


def test_neighbour_distances_match_scipy_also_with_unknown_channels():
    rng = np.random.default_rng(3)
    points, rows = rng.standard_normal((50, 4)), rng.standard_normal((300, 4))
    neighbours = Neighbours(points)
    np.testing.assert_allclose(neighbours.distances(rows), cdist(rows, points).min(axis=1))
    known = np.tile([True, False, True, True], (300, 1))
    partial = cdist(rows[:, [0, 2, 3]], points[:, [0, 2, 3]]).min(axis=1)
    np.testing.assert_allclose(neighbours.distances(np.where(known, rows, np.nan), known), partial)


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_full_counters_are_halved_and_detection_goes_on(method, monkeypatch):
    monkeypatch.setattr(pvalues, "_FULLEST", 3000)
    rows = np.random.default_rng(4).standard_normal((10_100, 1))
    rows[10_000:] += 6
    detector = Detector(["x"], method=method)
    assert [event.frame > 10_000 for event in detector.update_many(rows)] == [True]
    engine = detector._layers.modes.calibrations[0.0].engine
    assert getattr(engine, "decision", engine).ranker.at_least[:, BINS - 2].max() <= 3000


def test_chance_is_uniform_and_depends_on_seed_and_frame_alone():
    draws = uniforms(7, 0, 50_000)
    assert stats.kstest(draws, "uniform").pvalue > 0.01
    assert abs(np.corrcoef(draws, uniforms(8, 0, 50_000))[0, 1]) < 0.015
    tie_breaker = TieBreaker(7)
    for first, count in ((0, 3), (62, 5), (10, 1), (100, 500)):
        assert tie_breaker.at(first, count).tolist() == draws[first : first + count].tolist()
