import msgpack
import numpy as np
import pytest

from agent.alarms.timeline import Timeline
from agent.alarms.timing import Pace, Stopwatch

YEAR = 365 * 86_400_000


def test_recent_frames_have_their_exact_time_and_old_ones_a_close_one():
    times = np.cumsum(np.random.default_rng(0).integers(500, 1500, 200_000)).tolist()
    timeline = Timeline()
    for start in range(0, len(times), 37):
        timeline.extend(times[start : start + 37])
    assert len(msgpack.packb(timeline.snapshot())) < 2500
    timeline = Timeline.restore(timeline.snapshot())
    assert [timeline.time_of(f) for f in range(199_880, 200_000)] == times[199_880:]
    assert timeline.time_of(0) == times[0]
    for age in (300, 3000, 30_000, 150_000):
        error = timeline.time_of(200_000 - age) - times[-age]
        assert abs(error) < 0.03 * (times[-1] - times[-age])


def test_an_outage_disturbs_only_the_times_near_it():
    times = [1000 * frame + (YEAR if frame >= 5000 else 0) for frame in range(10_000)]
    timeline = Timeline()
    for time in times:
        timeline.extend([time])
    assert [timeline.time_of(f) for f in (2000, 7000)] == [times[2000], times[7000]]


def test_a_stopwatch_stops_at_the_frame_that_ends_its_period():
    watch = Stopwatch()
    assert watch.room(range(0, 99_000, 1000), 10_000) == 11
    assert watch.run(range(0, 4000, 1000), 10_000) == 4
    assert watch.run(range(4000, 99_000, 1000), 10_000) == 7


@pytest.mark.parametrize(("jump", "counted"), [(YEAR, 25_000), (-YEAR, 0)])
def test_a_jump_in_time_cannot_end_a_period(jump, counted):
    watch = Stopwatch()
    watch.run([0, 1000, 1000 + jump, 2000 + jump], 100_000)
    assert watch.elapsed_ms == 2000 + counted


def test_the_pace_leaves_out_outages_and_jumps():
    pace = Pace()
    assert pace.frames_in(60) is None
    for offset in (0, YEAR, -YEAR):
        pace.add(range(offset, offset + 100_000, 500))
    assert pace.frames_in(3600) == 7200
