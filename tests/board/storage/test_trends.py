import math

import numpy as np
import pytest

from agent.board.curves import Channel
from agent.board.storage.trends import TIERS
from agent.board.times import DAY, HOUR, MINUTE
from tests.support.board import trend


def run(rig, means, span):
    for mean in means:
        rig.now += span
        rig.send("trend", trend(rig.now, mean, span))


@pytest.mark.parametrize(
    ("length", "most_samples"), [(DAY, 600), (7 * DAY, 61), (30 * DAY, 11), (365 * DAY, 2)]
)
def test_every_tier_keeps_the_extremes_and_the_mean(rig, length, most_samples):
    means = np.random.default_rng(1).normal(1e9, 1, 600)
    run(rig, means.tolist(), MINUTE)
    samples = rig.samples(length)
    assert most_samples - 1 <= len(samples) <= most_samples
    assert min(s.low for s in samples) == means.min() - 0.1
    assert max(s.high for s in samples) == means.max() + 0.1
    mean = np.average([s.mean for s in samples], weights=[s.covered_ms for s in samples])
    assert mean == pytest.approx(means.mean(), abs=1e-4)


def test_a_mean_is_weighted_by_time_and_ignores_unknown_values(rig):
    run(rig, [1.0], MINUTE)
    run(rig, [5.0], 3 * MINUTE)
    run(rig, [math.nan], MINUTE)
    [sample] = rig.samples(7 * DAY)
    assert (sample.low, sample.mean, sample.high) == (0.9, 4.0, 5.1)


def test_a_channel_whose_unit_changes_starts_a_new_curve(rig):
    run(rig, [1.0], MINUTE)
    rig.now += MINUTE
    rig.send("trend", trend(rig.now, 60.0, unit=["l/min"]))
    assert [s.mean for s in rig.samples(7 * DAY)] == [1.0]
    assert [s.mean for s in rig.samples(7 * DAY, Channel("flow", "l/min"))] == [60.0]


def test_old_trends_are_thinned_and_a_chart_joins_the_tiers(rig):
    run(rig, [3.0] * 3 * 288, 5 * MINUTE)
    rig.wait(36 * HOUR)
    trends = rig.board.store.trends
    assert trends.oldest_ms(TIERS[0]) == rig.now - 2 * DAY
    rig.now -= 36 * HOUR
    samples = rig.samples(DAY)
    assert [s.end_ms - s.start_ms for s in samples] == [10 * MINUTE] * 72 + [5 * MINUTE] * 144
    rig.wait(500 * DAY)
    assert [trends.oldest_ms(tier) is None for tier in TIERS] == [True, True, True, False]
    rig.wait(305 * DAY)
    assert trends.oldest_ms(TIERS[-1]) is None
