"""The everyday faults, the rare episodes and the seasons, through the library."""

import numpy as np
import pytest

from agent import Detector
from benchmarks.field import machines
from tests.detect.signals import kinds
from tests.support.machines import DAY, HOUR, MONDAY, between, cellar, every, fridge, on_day, water

FAULT = on_day(20, 10)


def watched(times, values, learn_days=2, **keywords):
    detector = Detector(["x"], learn=int(np.sum(times < on_day(learn_days))), **keywords)
    return detector, detector.update_many(values, times=times)


@pytest.mark.parametrize(
    ("fault", "patterns", "within_hours"),
    [
        ({"rest": 1e9}, {"no_start"}, 3),
        ({"rest": 1, "run": 1e9}, {"no_rest"}, 3),
        ({"run": 1700}, {"long_run"}, 12),
        ({"rest": 500}, {"short_rest"}, 12),
        ({"run": 300, "rest": 500}, {"short_run", "short_rest"}, 12),
        ({"rest": 3000}, {"long_rest"}, 12),
    ],
)
def test_a_cycle_that_goes_wrong_is_told_once_and_cleared_after_the_repair(
    fault, patterns, within_hours
):
    times, repair = every(120, 25), on_day(22)
    power = np.where(between(times, FAULT, repair), fridge(times, 1, **fault), fridge(times))
    detector, events = watched(times, power)
    raised, cleared = (event for event in events if event.kind != "updated")
    assert FAULT < times[raised.frame] < FAULT + within_hours * HOUR
    assert times[raised.onset] == pytest.approx(FAULT, abs=2 * HOUR)
    assert raised.pattern in patterns
    assert repair < times[cleared.frame] < repair + DAY
    assert detector.standing == ()


def test_a_fault_that_lasts_is_never_learned():
    times = every(600, 80)
    detector, events = watched(times, water(times) + 0.4 * (times >= FAULT), 7)
    assert [event.kind for event in events if event.kind != "updated"] == ["raised"]
    assert times[events[0].frame] < FAULT + DAY
    assert (detector.standing, detector.level) == (("change",), 1)


def test_a_gross_fault_in_a_slow_signal_is_told_within_hours():
    times = every(600, 22)
    thaw = 30 * (1 - np.exp(-np.maximum(times - FAULT, 0) / (8 * HOUR)))
    _, events = watched(times, np.sin(2 * np.pi * times / (3.3 * DAY)) + cellar(times) + thaw, 7)
    assert FAULT < times[events[0].frame] < FAULT + 4 * HOUR
    assert events[0].directions == ("up",)


def test_a_thermostat_that_turns_one_step_higher_for_a_day_has_no_leak():
    times = every(120, 22)
    phase = np.cumsum(np.random.default_rng(0).uniform(0.03, 0.05, len(times))) % 1
    air = np.maximum(np.round(-21.2 + 4 * np.abs(phase - 0.5), 1), -21.2 + 0.1 * (times >= FAULT))
    assert watched(times, air, 14)[1] == []


def test_rests_that_are_back_at_their_usual_length_are_not_too_long():
    """It is opened often by day, so each night's rests are longer than those just before."""
    times = every(60, 50)
    power = machines.fridge(np.random.default_rng(1), 104 * 1440, np.inf)[: len(times)]
    assert watched(times, power, 14)[1] == []


@pytest.mark.parametrize("frames", [5, 10, 15])
def test_a_brief_wash_is_remembered_from_a_long_learning_period(frames):
    times = every(300, 40)
    is_wash = between((times - MONDAY) % (7 * DAY) - 3.6 * DAY, 0, 300 * frames)
    rows = np.random.default_rng(0).normal(0, 1, (len(times), 2)) + 50 * is_wash[:, None]
    assert Detector(["flow", "temp"], learn=14 * 288).update_many(rows, times=times) == []


def test_a_weekly_boost_that_fades_slowly_is_normal_and_a_cold_tank_is_not():
    times, fault = every(300, 40), on_day(38, 10)
    hours = ((times - MONDAY) % (7 * DAY) - 6 * DAY) / HOUR - 2
    boost = 16 * np.clip(hours, 0, 1) * np.exp(-np.maximum(hours - 1, 0) / 5)
    tank = (50 + 5 * (times / 9100 % 1) + boost) - np.maximum(times - fault, 0) / HOUR * 2
    _, events = watched(times, tank.round(1), 14)
    assert fault < times[events[0].frame] < fault + 6 * HOUR


def test_rests_as_long_as_before_the_rain_are_not_too_long():
    times = every(60, 24)
    rests = np.interp(times, on_day(np.array([8, 12, 20, 20.2])), [2400, 1100, 1100, 2400])
    cycles = np.cumsum(60 / (300 + rests) * np.random.default_rng(0).uniform(0, 2, len(times)))
    assert watched(times, 500.0 * (cycles % 1 < 300 / (300 + rests)), 14)[1] == []


EPISODES = {"weekly wash": (7 * DAY, 2 * HOUR, 15), "defrost": (DAY / 2, HOUR / 2, 3)}


@pytest.mark.parametrize(("period", "length", "learn_days"), EPISODES.values(), ids=EPISODES)
class TestAnEpisodeSeenWhileLearning:
    times = every(300, 45)

    def tank(self, period, length):
        noise = np.random.default_rng(0).normal(4, 0.2, len(self.times))
        return noise + 50 * (self.times % period < length)

    def test_raises_nothing_and_blunts_nothing(self, period, length, learn_days):
        fault = on_day(42, 3)
        values = self.tank(period, length) + 1.0 * (self.times >= fault)
        _, events = watched(self.times, values, learn_days)
        assert fault <= self.times[events[0].frame] < fault + 3 * HOUR

    def test_is_a_fault_if_it_does_not_end(self, period, length, learn_days):
        start = on_day(35) // period * period
        values = np.where(self.times >= start, self.tank(1, 1), self.tank(period, length))
        _, events = watched(self.times, values, learn_days)
        assert start + length < self.times[events[0].frame] < start + 12 * HOUR


def test_normal_follows_the_seasons_and_drift_hides_no_later_alarm():
    times, fault = every(HOUR, 190), on_day(185, 10)
    detector, events = watched(times, cellar(times) - 6 * (times >= fault), 14)
    *notices, alarm = (event for event in events if event.kind != "updated")
    assert (kinds(notices), notices[0].directions) == ([("raised", "drift")], ("up",))
    assert (alarm.cause, alarm.directions) == ("change", ("down",))
    assert fault <= times[alarm.frame] < fault + 12 * HOUR
    assert detector.standing == ("change",)
    assert 15 < detector.normal()["x"].low < 18 < detector.normal()["x"].high < 21


@pytest.mark.parametrize("first_day", [0, 47, 95, 200, 340])
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.long
def test_a_season_is_no_alarm_whenever_the_stream_begins(first_day, seed):
    times = every(HOUR, 60, on_day(first_day))
    _, events = watched(times, cellar(times, seed), first_day + 14)
    assert {event.cause for event in events} <= {"drift"}


def test_follow_false_pins_normal():
    times = every(HOUR, 190)
    detector, events = watched(times, cellar(times), 14, follow=False)
    assert {event.cause for event in events} == {"change"}
    assert detector.standing == ("change",)
    assert detector.normal()["x"].high < 9


def test_each_kind_of_watching_comes_on_duty_when_it_said_it_would():
    times = every(300, 18) + 10 * HOUR
    power, detector, promised, began = fridge(times), Detector(["x"], learn=100), {}, {}
    for at in range(0, len(times), 12):
        detector.update_many(power[at : at + 12], times=times[at : at + 12])
        for kind, seconds in detector.duty().items():
            (promised if seconds else began).setdefault(kind, times[at + 11] + seconds)
    assert began.keys() == {"cycles", "range", "day", "week"}
    assert promised.keys() >= {"range", "day", "week"}
    for kind, time in promised.items():
        # The first word on cycles comes before any was measured, so it may be a day early.
        assert time - HOUR <= began[kind] <= time + HOUR + DAY * (kind == "cycles"), kind
