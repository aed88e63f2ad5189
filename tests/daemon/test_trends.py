import json
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.alarms import wire
from agent.alarms.watch import Watch
from agent.daemon.trends import Trends
from agent.streams.messages import Frames
from tests.support.pump import START_MS, pump_config

NAN = math.nan


class Rig:
    """Streams of two channels with a period of a minute, on a clock that the test sets."""

    def __init__(self, *names):
        self.watches = {name: Watch(name, pump_config()) for name in names}
        self.trends = Trends(60.0, 0.0)

    def add(self, rows, now=0.0, name="pump"):
        rows = np.array(rows, dtype=float)
        self.trends.add(Frames(name, self.watches[name].config, [0] * len(rows), rows), now)

    def take(self, now, most=1000):
        """As the plant reads them."""
        due = self.trends.take(most, self.watches, now, START_MS + round(1000 * now))
        return {name: wire.decode(wire.encode(trend)) for name, trend in due}


def test_a_trend_has_the_values_units_and_expected_band(pump):
    rig = Rig("pump")
    rig.add([[3.0, 49.5], [3.4, NAN], [2.9, 52.0], [NAN, 50.0]])
    assert rig.take(60.0)["pump"] == {
        "v": 1, "t": START_MS + 60_000, "span": 60_000, "ch": ["flow", "temp"],
        "unit": ["l/s", "°C"], "lo": [2.9, 49.5], "mean": [3.1, 50.5], "hi": [3.4, 52.0],
        "last": [2.9, 50.0], "band_lo": [None, None], "band_hi": [None, None],
    }  # fmt: skip
    rig.watches["pump"].feed(*pump.frames(400))
    rig.add([[NAN, 51.0]], 61.0)
    trend = rig.take(120.0)["pump"]
    assert [trend[key] for key in ("lo", "mean", "hi", "last")] == [[None, 51.0]] * 4
    assert 44 < trend["band_lo"][1] < 48 and 52 < trend["band_hi"][1] < 56
    assert len(wire.encode(trend)) < 180


VALUES = st.one_of(st.just(NAN), st.integers(-(10**12), 10**12).map(lambda n: n / 1000))


@given(st.lists(st.lists(st.tuples(VALUES, VALUES), min_size=1, max_size=70), min_size=1))
def test_any_grouping_of_frames_gives_what_plain_arithmetic_does(blocks):
    rig = Rig("pump")
    for block in blocks * 3:
        rig.add(block)
    trend = rig.take(60.0)["pump"]
    for column in range(2):
        values = [row[column] for block in blocks for row in block if not math.isnan(row[column])]
        low, mean, high, last = (trend[key][column] for key in ("lo", "mean", "hi", "last"))
        if not values:
            assert low is mean is high is last is None
            continue
        assert (low, high, last) == (min(values), max(values), values[-1])
        assert low <= mean <= high
        assert mean == pytest.approx(math.fsum(values) / len(values), abs=(high - low) / 100)


def test_a_small_move_on_a_large_offset_shows_and_huge_values_do_no_harm():
    rig = Rig("pump")
    rig.add([[1e9 + 0.25, 1.7e308], [1e9 + 0.75, 1.6e308]])
    trend = rig.take(60.0)["pump"]
    assert trend["mean"] == [1e9 + 0.5, None]
    assert json.loads(wire.to_json(trend))["hi"] == [1e9 + 0.75, 1.7e308]


def test_streams_take_turns_and_their_periods_join_up():
    names = [f"tank{number}" for number in range(600)]
    rig, sent = Rig(*names), []
    for second in range(181):
        sent += [(second, name, trend) for name, trend in rig.take(second).items()]
        for name in names if second % 10 == 0 else ():
            rig.add([[1, 2]], second, name)
    assert max(Counter(second for second, _, _ in sent).values()) <= 25
    for name in names[:20]:
        first, second, third = (trend for _, stream, trend in sent if stream == name)
        assert second["span"] == third["span"] == 60_000
        assert first["t"] - first["span"] == START_MS
        assert third["t"] - second["t"] == second["t"] - first["t"] == 60_000


def test_a_busy_gateway_sends_a_few_at_a_time_and_loses_no_frame():
    rig = Rig("a", "b", "c")
    for name in "abc":
        rig.add([[1, 2]], name=name)
    (late,) = {*"abc"} - rig.take(60.0, most=2).keys()
    rig.add([[5, 2]], 200.0, late)
    trend = rig.take(200.0)[late]
    assert (trend["span"], trend["lo"][0], trend["hi"][0]) == (200_000, 1, 5)


def test_nothing_is_sent_for_a_period_without_frames_or_a_stream_that_is_gone():
    rig = Rig("pump", "gone")
    rig.add([[1, 2]])
    rig.add([[1, 2]], name="gone")
    del rig.watches["gone"]
    assert list(rig.take(60.0)) == ["pump"]
    assert rig.take(120.0) == {}


@pytest.mark.parametrize(("change", "lowest"), [({"unit": "K"}, 1), ({"scale": 10.0}, 10)])
def test_a_reload_never_mixes_values_that_were_read_differently(change, lowest):
    rig = Rig("pump")
    rig.add([[1, 2]])
    flow, temp = (config := pump_config()).channels
    rig.watches["pump"] = Watch("pump", replace(config, channels=(replace(flow, **change), temp)))
    rig.add([[10, 2]])
    assert rig.take(60.0)["pump"]["lo"][0] == lowest
