import math
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.board.curves import Sample
from agent.board.records import Event
from agent.board.states import Alarm
from agent.board.times import DAY, HOUR, MINUTE
from agent.board.web.axes import Axis, time_ticks, value_axis, value_ticks
from agent.board.web.charts import Episode, chart, episodes
from tests.board.rig import FLOW, NOW

TIMES = Axis(NOW, NOW + 100 * MINUTE)


def minutes(numbers, mean=1.0, band=(0.0, 2.0)):
    starts = [NOW + number * MINUTE for number in numbers]
    return [Sample(start, start + MINUTE, MINUTE, mean, mean, mean, *band) for start in starts]


def test_a_value_is_drawn_where_its_label_and_its_limit_are():
    drawn = chart(FLOW, minutes([50], 1.5), TIMES, {"high": 1.5}, [])
    [share] = [tick.share for tick in drawn.value_ticks if tick.label == "1.5"]
    height = round(1000 * (1 - share))
    assert drawn.paths.mean == f"M1000 {height} 1010 {height} 1020 {height}"
    assert drawn.limits == [(share, "high limit 1.5", True)]
    assert height < 500


def test_a_wide_sample_is_a_step_and_not_a_slope():
    samples = [*minutes([0], 0.0), *minutes([1], 2.0)]
    drawn = chart(FLOW, samples, Axis(NOW, NOW + 2 * MINUTE), {}, [])
    assert "1000 931 1000 69" in drawn.paths.mean


def test_a_distant_limit_is_named_but_does_not_flatten_the_curve():
    drawn = chart(FLOW, minutes(range(9)), TIMES, {"low": -500}, [])
    assert drawn.limits == [(0, "low limit -500", False)]
    assert drawn.value_ticks[-1].label == "2"


def test_a_gap_breaks_the_curve_but_a_slow_sensor_does_not():
    def pieces(numbers):
        return chart(FLOW, minutes(numbers), TIMES, {}, []).paths.mean.count("M")

    assert (pieces([*range(20), *range(30, 50)]), pieces(range(0, 100, 10))) == (2, 1)


def test_thinning_keeps_a_spike_and_no_band_is_invented():
    unknown = (math.nan, math.nan)
    samples = minutes(range(5000), band=unknown)
    samples[2505:2506] = minutes([2505], 9.0, unknown)
    drawn = chart(FLOW, samples, Axis(NOW, NOW + 5001 * MINUTE), {}, [])
    assert drawn.readouts.count(";") < 500
    assert "1 to 9" in drawn.readouts and drawn.paths.band == ""


def test_episodes_run_from_the_onset_to_the_end_or_to_now():
    def event(kind, time_ms, onset_ms, cause="change"):
        return Event(time_ms, "gw1", "pump", kind, "", cause, "high", onset_ms, ("flow",))

    events = [event("cleared", 3, 1), event("raised", 5, 4), event("raised", 6, 6, "stale")]
    events += [event("updated", 7, 4), event("accepted", 8, 4), event("raised", 11, 10)]
    standing = [Alarm("updated", "change", "high", 12, 10, ["temp"], "")]
    assert episodes(events, standing, 20) == [
        Episode("change", ("flow",), 1, None, 3),
        Episode("change", ("flow",), 4, 5, 8),
        Episode("stale", ("flow",), 6, 6, 6),
        Episode("change", ("flow", "temp"), 10, 11, 20),
    ]


@given(st.lists(st.floats(-1e100, 1e100), max_size=3))
def test_any_values_get_labels_that_differ(values):
    labels = [tick.label for tick in value_ticks(value_axis(values))]
    assert 2 <= len(set(labels)) == len(labels) <= 7


@pytest.mark.parametrize(
    ("length", "labels"),
    [
        (HOUR, "20:00 20:10 20:20 20:30 20:40 20:50 21:00"),
        (DAY, "21:00 28_Mar 03:00 06:00 09:00 12:00 15:00 18:00 21:00"),
        (365 * DAY, "May Jul Sep Nov 2028 Mar"),
    ],
)
def test_time_labels_are_round_across_daylight_saving(zurich, length, labels):
    start = 1000 * datetime(2027, 3, 27, 20).timestamp()
    ticks = time_ticks(Axis(start, start + length))
    assert " ".join(tick.label.replace(" ", "_") for tick in ticks) == labels
