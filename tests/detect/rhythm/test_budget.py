"""False alarms where days, or cycles, are exchangeable."""

import numpy as np
import pytest
from scipy.stats import poisson

from agent import Detector
from agent.detect.rhythm.ranks import RANK, DayRanks
from tests.support.machines import DAY, HOUR, every, fridge, ventilation

BUDGET_DAYS = 365


def days_alike(times, seed):
    """Each day has a level and a height of its own, so its frames are far from exchangeable."""
    rng = np.random.default_rng(seed)
    day = ((times - times[0]) // DAY).astype(int)
    level, height = rng.normal((0, 1), (0.3, 0.1), (day[-1] + 1, 2))[day].T
    return level + height * ventilation(times, seed)


def level_by_day(times, seed):
    """The hardest case: nearly all that varies is one number a day."""
    rng = np.random.default_rng(seed)
    day = ((times - times[0]) // DAY).astype(int)
    return rng.normal(0, 1, day[-1] + 1)[day] + rng.normal(0, 0.2, len(times))


@pytest.mark.parametrize(
    ("machine", "step", "days", "kind"),
    [
        (days_alike, HOUR, 400, "week"),
        (level_by_day, HOUR, 400, "week"),
        (fridge, 300, 100, "cycles"),
    ],
)
@pytest.mark.long
def test_the_budget_holds(machine, step, days, kind):
    times, seeds, alarms = every(step, days), range(3), 0
    for seed in seeds:
        detector = Detector(
            ["x"], learn="14d", false_alarm_every=f"{BUDGET_DAYS}d", every=f"{step:.0f}s"
        )
        events = detector.update_many(machine(times, seed), times=times)
        alarms += sum((event.kind, event.cause) == ("raised", "change") for event in events)
        assert detector.duty()[kind] == 0, "the layer was on duty"
    assert alarms <= poisson.ppf(0.95, len(seeds) * (days - 14) / BUDGET_DAYS)


@pytest.mark.parametrize("draw", ["exponential", "uniform"])
def test_a_day_passes_its_threshold_no_more_often_than_its_rank_allows(draw):
    """For 2000 channels, whose scores are large enough for the least score not to decide alone."""
    rng, ranks, passed, allowed = np.random.default_rng(0), DayRanks((2000,)), [], []
    for day in range(200):
        scores = getattr(rng, draw)(size=(1, 2000)) * (3 if draw == "uniform" else 1)
        passed.append(np.mean(scores >= ranks.thresholds(1.0)))
        allowed.append(RANK / (day + 1))
        ranks.note(scores)
        ranks.end_day(1.0, in_alarm=np.zeros(2000, dtype=bool))
    assert 0 < sum(passed[30:]) <= sum(allowed[30:])
