"""Clocks as they are: each raises nothing, and a fault afterwards is still told."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from agent import Detector
from tests.detect.signals import names, untidy_plant
from tests.support.machines import DAY, HOUR, between, every, fridge, on_day, ventilation

STEP, DAYS, FAULT_DAY = 300, 42, 40
ZURICH = ZoneInfo("Europe/Zurich")


def stepped(step, start, end=np.inf):
    return lambda times: times + step * between(times, on_day(*start), on_day(end))


def unset(start, end):
    return lambda times: times - on_day(start) * between(times, on_day(start), on_day(end))


def absent(start, end):
    return lambda times: np.where(between(times, on_day(start), on_day(end)), np.inf, times)


def uneven(times):
    return np.where(np.random.default_rng(0).random(len(times)) < 0.25, np.inf, times)


# What the gateway's clock says at each true time; infinite for a frame that never came.
CLOCKS = {
    "right": lambda times: times,
    "1970 for the first hour": unset(0, 0.04),
    "1970 for the first ten days": unset(0, 10.4),
    "1970 for an hour after a reboot": unset(20.4, 20.45),
    "1970 for three days after a reboot": unset(20.4, 23.7),
    "a week switched off": absent(20.4, 27.6),
    "a night switched off": absent(20.7, 21.3),
    "uneven": uneven,
    "steps back half a minute": stepped(-30, (20, 10)),
    "steps back twenty minutes": stepped(-1200, (20, 23.9)),
    "an hour behind for a day": stepped(-HOUR, (20, 10), 21.3),
    "six hours behind for half a day": stepped(-6 * HOUR, (20, 10), 20.9),
    "a month behind for three hours": stepped(-30 * DAY, (20, 9), 20.5),
    "a week behind for good": stepped(-7 * DAY, (20, 10)),
    "one frame from next year": stepped(365 * DAY, (20, 12), 20.502),
    "an hour of frames from next year": stepped(365 * DAY + 5 * HOUR, (20, 12), 20.54),
    "no time for a day": (
        lambda times: np.where(between(times, on_day(20.4), on_day(21.4)), np.nan, times)
    ),
}


def told(true_times, values, clock_times, **keywords):
    """The true time and the event, of each alarm."""
    detector = Detector(
        ["power"], learn=int(np.sum(true_times < true_times[0] + 2 * DAY)), **keywords
    )
    events = detector.update_many(values, times=clock_times)
    return [(true_times[e.frame], e) for e in events if e.kind == "raised"]


def left_on(times, local_times, start):
    return np.where(times >= start, ventilation(0 * times + 12 * HOUR), ventilation(local_times))


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.long
def test_a_fridge_that_dies_afterwards(clock):
    times, death = every(STEP, DAYS), on_day(FAULT_DAY, 10)
    power = np.where(times < death, fridge(times), fridge(times, rest=1e9))
    came = ~np.isinf(said := CLOCKS[clock](times))
    [(time, event)] = told(times[came], power[came], said[came])
    assert death < time < death + 6 * HOUR
    assert event.directions == ("down",)


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_fan_that_is_left_on_afterwards(clock):
    times, evening = every(STEP, DAYS), on_day(FAULT_DAY, 18)
    came = ~np.isinf(said := CLOCKS[clock](times))
    [(time, event)] = told(times[came], left_on(times, times, evening)[came], said[came])
    assert evening < time < evening + 12 * HOUR
    assert event.directions == ("up",)


@pytest.mark.parametrize("first_day", [63, 273], ids=["spring", "autumn"])
@pytest.mark.parametrize("zone", ["Europe/Zurich", "UTC"], ids=["zoned", "as written"])
def test_daylight_saving(first_day, zone):
    """The clocks change on day 20. A file that names no zone skips an hour, or repeats one."""
    times, evening = every(STEP, 28, on_day(first_day)), on_day(first_day + 25, 15)
    local = times + [datetime.fromtimestamp(t, ZURICH).utcoffset().seconds for t in times]
    assert np.ptp(local - times) == HOUR
    said = local if zone == "UTC" else times
    [(time, _)] = told(times, left_on(times, local, evening), said, timezone=zone)
    assert evening < time < evening + 12 * HOUR


def sent_on_change(times, values, by, at_least_every):
    sent, last = [], 0
    for at in range(len(times)):
        if (
            not at
            or abs(values[at] - values[last]) > by
            or times[at] - times[last] >= at_least_every
        ):
            sent.append(last := at)
    return times[sent], values[sent]


def test_a_fridge_that_sends_on_change():
    times, death = every(60, 22), on_day(20, 10)
    power = np.where(times < death, fridge(times), fridge(times, rest=1e9))
    times, power = sent_on_change(times, power, 4, HOUR / 2)
    [(time, event)] = told(times, power, times)
    assert death < time < death + 4 * HOUR
    assert event.pattern == "no_start"


def test_a_fan_that_sends_on_change():
    times, evening = every(60, 22), on_day(20, 18)
    times, power = sent_on_change(times, left_on(times, times, evening), 0.3, HOUR / 2)
    [(time, _)] = told(times, power, times)
    assert evening < time < evening + 12 * HOUR


def test_times_that_are_all_unknown_are_no_times():
    rows, held = untidy_plant(0)
    untimed, unknown = (Detector(names(rows), learn=500) for _ in range(2))
    expected = untimed.update_many(rows, held)
    assert unknown.update_many(rows, held, times=np.full(len(rows), np.nan)) == expected != []
    assert unknown.duty() == {}


def test_an_unknown_time_zone_is_refused():
    with pytest.raises(ValueError, match="'Europe/Zürich' is not a time zone"):
        Detector(["x"], timezone="Europe/Zürich")
