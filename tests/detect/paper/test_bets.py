import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from agent.detect.conformal.beta import beta_shapes
from agent.detect.frames import bets as frame_bets
from agent.detect.paper.bets import BetaBet, MixtureBet, OddBet, PluginBet, PowerBet
from agent.detect.paper.martingales import SPAN, Additive, Multiplicative

GRID = (np.arange(320) + 0.5) / 320
HISTORIES = st.lists(st.sampled_from([1e-12, 0.5, 1.0]) | st.floats(1e-12, 1), max_size=60)


def taught(bet, history):
    for p in history:
        bet.observe(p)
    return bet


@given(HISTORIES, st.sampled_from([OddBet, lambda: BetaBet(20), lambda: PluginBet(20)]))
def test_bounded_bets_have_mean_one_whatever_came_before(history, new_bet):
    bet = taught(new_bet(), history)
    values = np.array([bet(p) for p in GRID])
    assert values.min() >= 0
    assert values.mean() == pytest.approx(1)
    if not isinstance(bet, PluginBet):
        assert bet.variance() == pytest.approx(values.var(), abs=1e-4)
        assert bet.span() == pytest.approx(np.ptp(values), abs=0.01)


@pytest.mark.parametrize("bet", [PowerBet(), PowerBet(0.3), taught(MixtureBet(), [0.3, 0.9] * 20)])
def test_power_bets_have_mean_one(bet):
    assert integrate.quad(bet, 0, 1)[0] == pytest.approx(1, abs=1e-5)


def test_mixture_is_the_integral_of_power_martingales():
    p = np.random.default_rng(0).beta(0.6, 1, 60)
    martingale = Multiplicative(MixtureBet())
    values = [martingale.update(one) for one in p]
    integral = integrate.quad(lambda e: np.prod(e * p ** (e - 1)), 0, 1)[0]
    assert values[-1] == pytest.approx(np.log(integral), abs=1e-3)


def test_beta_bet_finds_the_density_of_its_window():
    assert beta_shapes(*stats.beta.stats(2.5, 7)) == pytest.approx((2.5, 7))
    bet = taught(BetaBet(5000), np.random.default_rng(0).beta(2, 5, 8000))
    middles = (np.arange(32) + 0.5) / 32
    np.testing.assert_allclose([bet(p) for p in middles], stats.beta.pdf(middles, 2, 5), atol=0.12)


@pytest.mark.parametrize(("mean", "variance"), [(0.5, 0), (0, 0), (1, 0), (0.5, 0.3), (0.01, 1)])
def test_moments_that_no_beta_has_give_sane_shapes(mean, variance):
    assert all(0 < shape <= 100 for shape in beta_shapes(mean, variance))


def test_beta_martingale_does_not_drift_on_uniform_p_values():
    martingale, variance = Additive(BetaBet(50), bounded=False), 0.0
    for p in np.random.default_rng(0).random(50_000).tolist():
        martingale.update(p)
        variance += martingale.step_variance
    # A bet that saw its own p-value would be near 1,000 here.
    assert abs(martingale.value) < 3 * variance**0.5 < 300


@given(HISTORIES)
def test_bounded_steps_have_mean_zero_and_the_promised_span(history):
    bet = taught(BetaBet(10), history)
    density, steps = bet.density, []
    for p in GRID[5::10]:
        bet.density = density
        steps.append(Additive(bet).update(p))
    assert np.mean(steps) == pytest.approx(0, abs=1e-9)
    assert np.ptp(steps) <= SPAN + 1e-9


def test_robust_bets_fall_with_p_and_have_a_mean_of_at_most_one():
    edges = np.append(0, np.geomspace(2.0**-24, 1, 400_001))
    cells = frame_bets.cells((edges[1:] + edges[:-1]) / 2)
    tables = [table for bets in frame_bets.BETS.values() for table in bets] + frame_bets.beta_bets()
    for table in tables:
        assert (np.diff(table) >= 0).all()
        assert 0.99 < np.exp(table[cells] / frame_bets.NAT) @ np.diff(edges) <= 1.00002
    assert frame_bets.cells(np.array([1.0, 1e-300])).tolist() == [0, frame_bets.CELLS - 1]
