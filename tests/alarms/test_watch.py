import numpy as np
import pytest

from agent import Detector
from agent.alarms.alarm import AGAIN
from agent.alarms.watch import Watch
from agent.detect.durations import Duration
from tests.support.pump import FAULT, START_MS, Pump, pump_config


def story(*parts):
    pump = Pump()
    blocks = [pump.frames(count, step) for count, step in parts]
    return [t for times, _ in blocks for t in times], np.concatenate([rows for _, rows in blocks])


def fed(watch, times, rows, size):
    starts = range(0, len(times), size)
    return [a for at in starts for a in watch.feed(times[at : at + size], rows[at : at + size])]


@pytest.mark.parametrize("size", [1, 7, 10_000])
def test_the_events_are_the_detectors_own_placed_in_time(size):
    times, rows = story((500, 0), (100, FAULT), (400, 0))
    rows[290:295] = np.nan
    alarms = fed(Watch("pump", pump_config()), times, rows, size)
    assert [a.event for a in alarms] == Detector(["flow", "temp"], learn=300).update_many(rows)
    assert [a.event.kind for a in alarms] == ["raised", "cleared"]
    onset = alarms[0].event.onset
    for alarm in alarms:
        assert (alarm.time_ms, alarm.onset_ms) == (times[alarm.event.frame], times[onset])


@pytest.mark.parametrize("size", [1, 7, 10_000])
def test_timed_learning_ends_inside_a_block(size):
    times, rows = story((310, 0), (50, FAULT))
    watch = Watch("pump", pump_config(learn=Duration(300)))
    [alarm] = fed(watch, times, rows, size)
    assert watch.detector.learned_frames == 301
    assert alarm.event.onset == pytest.approx(310, abs=3)


def test_progress_and_state_while_learning():
    pump, watch = Pump(), Watch("pump", pump_config(learn=Duration(400)))
    watch.feed(*pump.frames(101))
    state = watch.state_map(0)
    assert (state["state"], state["learned"]) == ("learning", 0.25)
    assert state["units"] == {"flow": "l/s", "temp": "°C"}
    watch.feed(*pump.frames(300))
    assert (watch.life.state, watch.progress) == ("normal", 1)


def test_a_period_too_short_for_20_frames_is_prolonged():
    pump, watch = Pump(), Watch("pump", pump_config(learn=Duration(3)))
    watch.feed(*pump.frames(19))
    assert watch.learning
    watch.feed(*pump.frames(30))
    assert (watch.learning, watch.detector.learned_frames) == (False, 20)


def test_a_step_of_the_clock_is_not_time_spent_learning():
    pump, watch = Pump(), Watch("pump", pump_config(learn=Duration(400)))
    watch.feed(*pump.frames(101))
    watch.clock_stepped(86_400_000)
    times, rows = pump.frames(101)
    watch.feed([time + 86_400_000 for time in times], rows)
    assert watch.progress == 0.5


def test_a_budget_in_time_is_that_budget_in_frames_at_the_streams_pace():
    times, rows = story((400, 0), (300, 3))
    times = [START_MS + (time - START_MS) // 4 for time in times]

    def frames(budget):
        watch = Watch("pump", pump_config(false_alarm_every=budget))
        return [alarm.event for alarm in watch.feed(times, rows)]

    assert frames(Duration(10**11)) == frames(4 * 10**11) != frames(1_000_000)


@pytest.mark.parametrize("size", [1, 50, 10_000])
def test_accept_after_accepts_says_so_and_relearns(size):
    times, rows = story((400, 0), (700, FAULT), (30, 3 * FAULT))
    watch = Watch("pump", pump_config(accept_after=Duration(120)))
    raised, accepted, again = fed(watch, times, rows, size)
    assert (accepted.event.kind, accepted.reason) == ("accepted", "by accept_after")
    assert accepted.time_ms - raised.time_ms == 120_000
    assert accepted.event.frame - raised.event.frame == 120
    assert (again.event.kind, again.event.onset) == ("raised", pytest.approx(1100, abs=3))
    assert again.event.usual[0] == pytest.approx(50 + FAULT, abs=0.5)


def test_accept_after_counts_each_alarm_from_its_own_start():
    times, rows = story((400, 0), *[(150, FAULT), (300, 0)] * 3)
    alarms = Watch("pump", pump_config(accept_after=Duration(400))).feed(times, rows)
    assert [alarm.event.kind for alarm in alarms] == ["raised", "cleared"] * 3


def test_accept_after_leaves_a_stuck_sensor_in_alarm():
    times, rows = story((1400, 0))
    rows[400:, 1] = 50.0
    alarms = Watch("pump", pump_config(accept_after=Duration(300))).feed(times, rows)
    assert [(alarm.event.kind, alarm.event.cause) for alarm in alarms] == [("raised", "stuck")]


def test_accept_ends_what_was_detected_and_leaves_a_fault_of_the_input():
    watch = Watch("pump", pump_config())
    watch.feed(*story((400, 0), (50, FAULT)))
    watch.condition("stale", True, 9, 5)
    [accepted] = watch.accept(10, "by command")
    assert (accepted.event.kind, accepted.event.cause) == ("accepted", "change")
    assert (watch.life.state, list(watch.life.standing)) == ("alarm", ["stale"])
    watch.condition("stale", False, 11, 5)
    assert watch.life.state == "learning"


def test_a_condition_is_told_once_and_again_only_when_its_channels_change():
    watch = Watch("pump", pump_config())
    reports = [(False, ()), (True, ("flow",)), (True, ("flow",)), (True, ("flow", "temp"))]
    alarms = [
        alarm
        for now, (active, channels) in enumerate([*reports, (False, ())])
        for alarm in watch.condition("invalid", active, now, now, channels)
    ]
    told = [(alarm.event.kind, alarm.onset_ms) for alarm in alarms]
    assert told == [("raised", 1), ("updated", 1), ("cleared", 1)]


def test_an_onset_from_before_a_step_of_the_clock_is_given_by_the_new_clock():
    times, rows = story((400, 0), (60, 4))
    [steady] = Watch("pump", pump_config()).feed(times, rows)
    watch, cut, year = Watch("pump", pump_config()), steady.event.frame, 365 * 86_400_000
    watch.feed(times[:cut], rows[:cut])
    watch.clock_stepped(year)
    [stepped] = watch.feed([time + year for time in times[cut:]], rows[cut:])
    assert steady.onset_ms < steady.time_ms
    assert (stepped.time_ms, stepped.onset_ms) == (steady.time_ms + year, steady.onset_ms + year)


@pytest.mark.parametrize("learn", [100, Duration(100)])
@pytest.mark.parametrize("piece", [1, 70])
def test_learning_goes_on_until_enough_values_were_fresh(learn, piece):
    pump, watch = Pump(), Watch("pump", pump_config(learn=learn, every=Duration(1)))
    times_ms, rows = pump.frames(980)
    rows = rows[::20].repeat(20, axis=0)
    held = np.ones(rows.shape, dtype=bool)
    held[::20] = False
    for at in range(0, 980, piece):
        watch.feed(times_ms[at : at + piece], rows[at : at + piece], held[at : at + piece])
    assert watch.life.state == "learning"
    assert watch.feed(*pump.frames(1)) == []
    assert watch.life.state == "normal"
    assert watch.feed(*pump.frames(100, 5 * FAULT))[0].event.kind == "raised"


@pytest.mark.parametrize("size", [7, 10_000])
def test_a_burst_that_comes_back_is_told_again_until_it_is_acknowledged(size):
    """A frame a minute; from day 4, twenty wild frames every 200."""
    minutes = np.arange(4 * 1440 + 6 * 200)
    rows = np.random.default_rng(0).normal((3, 54), (0.1, 1), (len(minutes), 2))
    bursts = (minutes >= 4 * 1440) & ((minutes - 4 * 1440) % 200 < 20)
    rows[:, 0] += bursts * (-1.0) ** minutes
    times, ack = (START_MS + 60_000 * minutes).tolist(), 4 * 1440 + 4 * 200 - 1
    watch = Watch("pump", pump_config())
    alarms = fed(watch, times[:ack], rows[:ack], size)
    assert [(a.event.kind, a.reason) for a in alarms] == [
        *[("raised", ""), ("cleared", ""), ("raised", "")],
        *[("updated", AGAIN)] * 2,
    ]
    assert all(bursts[a.event.frame] and a.time_ms == times[a.event.frame] for a in alarms[2:])
    watch.life.acknowledge()
    assert fed(watch, times[ack:], rows[ack:], size) == []
    assert watch.life.state == "acknowledged"
