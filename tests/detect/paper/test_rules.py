import math

import numpy as np
import pytest

from agent.detect.paper.bets import BetaBet, MixtureBet, OddBet, PluginBet, PowerBet
from agent.detect.paper.rules import Azuma, Bernstein, Cusum, Doob, Ville, WholeAzuma

BOUNDED = {"odd": OddBet, "beta": lambda: BetaBet(10)}
ALL = {**BOUNDED, "power": PowerBet, "mixture": MixtureBet, "plugin": lambda: PluginBet(20)}
ONE_LOOK = {
    "azuma": lambda bet, level: Azuma(bet, level, 30),
    "azuma-whole": WholeAzuma,
    "bernstein": lambda bet, level: Bernstein(bet, level, 30),
    "doob": lambda bet, level: Doob(bet, level, 30),
}


def verdicts(rule, p_values):
    found = []
    for p in p_values.tolist():
        rule.update(p)
        assert 0 <= rule.level <= 1
        found.append(rule.rejects)
    return found


@pytest.mark.parametrize("bet", BOUNDED)
@pytest.mark.parametrize("rule", ONE_LOOK)
@pytest.mark.long
def test_additive_rules_hold_their_level_and_have_power(rule, bet):
    rng = np.random.default_rng(0)
    runs = [verdicts(ONE_LOOK[rule](BOUNDED[bet](), 0.2), rng.random(45)) for _ in range(400)]
    assert np.mean([run[-1] for run in runs]) <= 0.2
    assert verdicts(ONE_LOOK[rule](BOUNDED[bet](), 0.2), rng.random(60) / 50)[-1]


@pytest.mark.parametrize("bet", ALL)
@pytest.mark.long
def test_ville_holds_its_level_over_all_looks(bet):
    rng = np.random.default_rng(0)
    runs = [any(verdicts(Ville(ALL[bet](), 0.2), rng.random(60))) for _ in range(400)]
    assert 0 < np.mean(runs) <= 0.2


@pytest.mark.parametrize("bet", ALL)
@pytest.mark.long
def test_cusum_keeps_its_budget_and_dates_the_change(bet):
    rng = np.random.default_rng(0)
    rule, alarms = Cusum(ALL[bet](), 30), 0
    for p in rng.random(15_000).tolist():
        rule.update(p)
        if rule.rejects:
            rule, alarms = Cusum(ALL[bet](), 30), alarms + 1
    assert 0 < alarms <= 15_000 / 30
    rule, logs = Cusum(ALL[bet](), 1e6), [0.0]
    for p in np.r_[rng.random(300), rng.random(60) / 100]:
        rule.update(p)
        logs.append(rule.martingale.value)
    assert rule.rejects
    assert (rule.statistic, rule.age) == pytest.approx(
        (logs[-1] - min(logs), 360 - np.argmin(logs))
    )


def test_thresholds_are_the_papers():
    assert Azuma(OddBet(), 0.05, 50).threshold == pytest.approx(math.sqrt(100 * math.log(40)))
    # The paper's f = 1/2 - p is half of ours.
    assert Doob(OddBet(), 0.05, 50).threshold / 2 == pytest.approx(math.sqrt(50 / (12 * 0.05)))


@pytest.mark.parametrize("bet", [OddBet, lambda: BetaBet(200)])
def test_the_variance_aware_bound_is_tighter(bet):
    azuma, bernstein = Azuma(bet(), 0.05, 200), Bernstein(bet(), 0.05, 200)
    for rule in (azuma, bernstein):
        verdicts(rule, np.random.default_rng(0).random(600))
    assert bernstein.threshold < 0.7 * azuma.threshold


def test_windowed_statistics_match_brute_force():
    p = np.random.default_rng(1).random(200)
    sums = np.r_[0, np.cumsum(1 - 2 * p)]
    azuma, doob = Azuma(OddBet(), 0.05, 17), Doob(OddBet(), 0.05, 17)
    for n, one in enumerate(p, 1):
        azuma.update(one)
        doob.update(one)
        start = max(n - 17, 0)
        assert azuma.statistic == pytest.approx(abs(sums[n] - sums[start]))
        assert doob.statistic == pytest.approx(np.abs(sums[start : n + 1] - sums[start]).max())
