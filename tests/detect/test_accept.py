"""`accept(keep=True)` and `undo_accept()`, with times and without."""

import numpy as np
import pytest

from agent import Detector
from tests.detect.signals import kinds
from tests.support.machines import DAY, HOUR, MONDAY, every, fridge, ventilation


class Run:
    """A detector, and the time that its frames have come to."""

    def __init__(self, step, *, timed=True, learn_days=3):
        self.detector = Detector(["x"], learn=round(learn_days * DAY / step))
        self.step, self.timed, self.now = step, timed, MONDAY

    def feed(self, machine, days, **settings):
        """The kinds of `change` events, without updates."""
        times = every(self.step, days, self.now)
        self.now = times[-1] + self.step
        values = machine(times, self.detector.frames, **settings)
        events = self.detector.update_many(values, times=times if self.timed else None)
        self.detector = Detector.restore(self.detector.snapshot())
        return [e.kind for e in events if e.cause == "change" and e.kind != "updated"]


def level(times, seed, at=0):
    return np.random.default_rng(seed).normal(at, 1, len(times))


@pytest.fixture(params=[True, False], ids=["timed", "untimed"])
def in_alarm(request):
    run = Run(600, timed=request.param)
    assert run.feed(level, 20) == []
    assert run.feed(level, 0.4, at=12) == ["raised"]
    return run


@pytest.mark.parametrize("third", [30, 6, -12])
def test_keep_knows_both_states_and_still_tells_a_third(in_alarm, third):
    run = in_alarm
    assert kinds(run.detector.accept(keep=True)) == [("accepted", "change")]
    assert (run.detector.learning, run.detector.standing) == (False, ())
    for days, at in [(2.3, 12), (2, 0), (1.2, 12), (3, 0)]:
        assert run.feed(level, days, at=at) == []
    assert run.feed(level, 0.5, at=third) == ["raised"]


def odd_hours(times, seed, on=10):
    """A pump that runs for one hour in every three, whichever that is."""
    rng = np.random.default_rng(seed)
    runs = rng.integers(3, size=len(times) // 3).repeat(3) == np.arange(len(times)) % 3
    return rng.normal(0, 0.05, len(times)) + on * runs


@pytest.mark.parametrize("cycles", [True, False], ids=["told by its cycle", "told by its hours"])
def test_the_state_before_a_kept_one_is_known_again_and_excuses_no_stop(cycles, monkeypatch):
    if not cycles:
        monkeypatch.setattr("agent.detect.rhythm.layer.levels_of", lambda *_: None)
    run = Run(HOUR, learn_days=14)
    assert run.feed(odd_hours, 150) == []
    assert run.feed(odd_hours, 3, on=40) == ["raised"]
    run.detector.accept(keep=True)
    assert run.feed(odd_hours, 15, on=40) + run.feed(odd_hours, 40) == []
    assert run.feed(odd_hours, 3, on=0) == ["raised"]


def test_keep_stays_on_watch_at_once(in_alarm):
    in_alarm.detector.accept(keep=True)
    assert in_alarm.feed(level, 0.1, at=30) == ["raised"]


def test_the_old_state_is_still_known_after_weeks_in_the_kept_one(in_alarm):
    in_alarm.detector.accept(keep=True)
    assert in_alarm.feed(level, 45, at=12) == []
    assert in_alarm.feed(level, 5) == []


@pytest.mark.parametrize("keep", [True, False])
def test_undo_brings_back_the_alarm_and_the_old_normal(in_alarm, keep):
    run = in_alarm
    run.detector.accept(keep=keep)
    assert run.feed(level, 4, at=12) == []
    assert kinds(run.detector.undo_accept()) == [("raised", "change")]
    assert (run.detector.learning, run.detector.can_undo) == (False, False)
    assert run.feed(level, 1, at=12) == []
    assert run.feed(level, 3) == ["cleared"]
    assert run.feed(level, 0.2, at=12) == ["raised"]
    with pytest.raises(ValueError, match="no accept to take back"):
        run.detector.undo_accept()


def test_keep_with_no_alarm_changes_nothing():
    run = Run(600)
    run.feed(level, 5)
    before = run.detector.snapshot()
    assert run.detector.accept(keep=True) == []
    assert not run.detector.can_undo
    assert run.detector.snapshot()["crc"] == before["crc"]


def test_a_kept_cycle_and_the_old_one_are_both_known_and_a_dead_fridge_is_told():
    run = Run(120)
    assert run.feed(fridge, 16) == []
    assert run.feed(fridge, 1, run=1700) == ["raised"]
    run.detector.accept(keep=True)
    assert run.feed(fridge, 3, run=1700) == []
    assert run.feed(fridge, 3) == []
    assert run.feed(fridge, 0.2, rest=1e9) == ["raised"]


def test_a_kept_timetable_and_the_old_one_are_both_known():
    def night_shift(times, seed):
        return ventilation(times + 12 * HOUR, seed)

    run = Run(600)
    assert run.feed(ventilation, 20) == []
    assert run.feed(night_shift, 1)[0] == "raised"
    run.detector.accept(keep=True)
    assert run.feed(night_shift, 4) == []
    assert run.feed(ventilation, 4) == []
    assert run.feed(lambda times, seed: ventilation(times, seed) + 4, 1)[0] == "raised"
