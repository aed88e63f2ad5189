"""The default method: quiet when healthy, one explained alarm for one fault."""

import numpy as np
import pytest
from scipy.signal import lfilter

from agent import Detector
from agent.detect.arrays import fill_forward
from tests.detect.signals import ar, coupled, detect, kinds, names, on_off

ONE_ALARM = [("raised", "change"), ("cleared", "change")]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("budget", [30, 300])
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: rng.standard_normal((n, 1)),
        lambda rng, n: rng.standard_t(2, (n, 2)),
        lambda rng, n: rng.poisson(1, (n, 1)),
        lambda rng, n: coupled(rng, n, 4),
    ],
    ids=["normal", "heavy tails", "ties", "coupled"],
)
@pytest.mark.long
def test_the_budget_holds_on_exchangeable_data(draw, budget, rng):
    alarms = watched = 0
    for seed in range(30):
        events = detect(
            draw(rng, 1300), learn=300, tolerance=0, false_alarm_every=budget, seed=seed
        )
        # Up to the first alarm only, so that time spent in alarm cannot flatter the rate.
        alarms += bool(events)
        watched += events[0].frame - 299 if events else 1000
    assert alarms <= watched / budget
    assert alarms > 0 or budget > 30


HEALTHY = {
    "slow": lambda rng, n: 1e9 + ar(rng, n, 0.98),
    "coarse": lambda rng, n: np.round(0.6 * ar(rng, n, 0.9)),
    "cycle": lambda rng, n: np.sin(np.arange(n) / 40)[:, None] + 0.2 * ar(rng, n, 0),
    "rare defrost": lambda rng, n: 8 * (np.arange(n) % 450 < 20)[:, None] + ar(rng, n, 0),
    "binary": on_off,
    "constant": lambda rng, n: np.full((n, 2), 21.5),
    "duplicated": lambda rng, n: ar(rng, n, 0.7) * [1, 1, 1.8] + [0, 0, 32],
    "off is exactly zero": lambda rng, n: on_off(rng, n) * (10 + ar(rng, n, 0, 3)),
    "gaps": lambda rng, n: np.where(rng.random((n, 4)) < 0.3, np.nan, coupled(rng, n, 4)),
    "glitches": lambda rng, n: np.where(
        (rng.random((n, 1)) < 0.003) & (np.arange(n) > 3000)[:, None], -127, ar(rng, n, 0.9)
    ),
}


@pytest.mark.parametrize("name", HEALTHY)
def test_healthy_machines_raise_nothing(name, rng):
    assert detect(HEALTHY[name](rng, 20_000), learn=2000) == []


@pytest.mark.parametrize("make", [lambda r: ar(r, 700, 0, 8), lambda r: coupled(r, 700, 4)])
@pytest.mark.long
def test_the_right_channel_comes_first_and_the_onset_is_close(make, rng):
    right, errors = 0, []
    for run in range(60):
        rows = make(rng)
        channel, sign = run % rows.shape[1], (-1) ** (run // 8)
        rows[600:, channel] += 2 * sign
        event = detect(rows, learn=500)[0]
        right += (event.channels[0], event.directions[0]) == (
            f"c{channel}",
            "up" if sign > 0 else "down",
        )
        errors.append(abs(event.onset - 600))
    assert right >= 0.95 * 60
    assert np.median(errors) <= 3


def test_an_alarm_speaks_in_the_users_units(rng):
    rows = rng.normal([3, 54], [0.1, 2], (1300, 2))
    level, spread = rows.copy(), rows.copy()
    level[1200:, 1] -= 16
    spread[1200:, 0] = rng.normal(3, 0.4, 100)
    [event] = detect(level)
    assert (event.channels, event.directions) == (("c1",), ("down",))
    assert (*event.usual, *event.present) == pytest.approx((54, 38), abs=2)
    assert event.size == pytest.approx(8, abs=1.5)
    assert event.evidence > 6
    event = detect(spread)[-1]
    assert (event.channels, event.directions) == (("c0",), ("erratic",))
    assert (*event.usual, *event.present) == pytest.approx((0.1, 0.4), rel=0.4)


@pytest.mark.parametrize(("size", "keep"), [(1.2, 0), (2, 0), (1000, 0), (3, 0.5), (7, 0.9)])
@pytest.mark.long
def test_one_alarm_holds_for_a_long_fault_and_clears_soon_after(size, keep, rng):
    rows = ar(rng, 33_000, keep)
    rows[2000:32_000] += size
    events = [event for event in detect(rows) if event.kind != "updated"]
    assert kinds(events) == ONE_ALARM
    assert 32_000 < events[1].frame < 32_120


def test_a_fault_that_shows_in_one_phase_of_a_cycle_is_one_alarm(rng):
    level = np.where((np.arange(6000) > 3000) & (np.arange(6000) < 5000), 17, 10)[:, None]
    events = detect(level * on_off(rng, 6000) + 0.3 * ar(rng, 6000, 0), learn=2000)
    assert [kind for kind in kinds(events) if kind[0] != "updated"] == ONE_ALARM


def test_a_fault_that_keeps_returning_stops_chattering(rng):
    rows = ar(rng, 6000, 0) + 6 * ((np.arange(6000) > 2000) & (np.arange(6000) % 150 < 30))[:, None]
    assert [event.kind for event in detect(rows)].count("raised") == 2


def test_faults_far_apart_each_clear_quickly(rng):
    rows = (
        ar(rng, 6000, 0) + 6 * ((np.arange(6000) >= 2000) & (np.arange(6000) % 1000 < 50))[:, None]
    )
    events = detect(rows)
    assert kinds(events) == ONE_ALARM * 4
    assert all(event.frame % 1000 < 110 for event in events)


def test_a_machine_that_stops_cycling_is_an_alarm(rng):
    running = on_off(rng, 4500)
    running[3000:] = 1
    [event] = detect(10 * running + 0.3 * ar(rng, 4500, 0), learn=2000)
    assert event.directions == ("up",)
    assert abs(event.onset - 3000) < 200


def test_further_changes_update_the_alarm(rng):
    rows = ar(rng, 3000, 0, 3)
    rows[1500:, 0] += 3
    rows[2000:, 2] -= 4
    rows[2500:, 0] += 6
    raised, other, larger = detect(rows)
    assert (raised.kind, other.kind, larger.kind) == ("raised", "updated", "updated")
    assert (raised.channels, other.channels, larger.channels) == (
        ("c0",),
        ("c2", "c0"),
        ("c0", "c2"),
    )
    assert 2000 < other.frame < 2060 < 2500 < larger.frame < 2610
    assert larger.present[0] == pytest.approx(9, abs=1)


def test_an_update_does_not_repeat_what_the_last_one_showed(rng):
    rows = ar(rng, 2500, 0, 2)
    loss = lfilter([1 / 8], [1, -7 / 8], np.arange(2500) >= 1500)
    rows -= loss[:, None] * [30, 3]
    assert [event.channels for event in detect(rows)] == [("c0",), ("c0", "c1")]


@pytest.mark.long
def test_a_very_slow_drift_is_not_learned_as_normal(rng):
    rows = ar(rng, 100_000, 0) + np.maximum(np.arange(100_000) - 1000, 0)[:, None] / 20_000
    assert [event.kind for event in detect(rows) if event.kind != "updated"] == ["raised"]


@pytest.mark.parametrize("learn", [500, 1440, 2880])
def test_a_quick_fall_is_seen_each_time_after_only_a_day_or_two_of_learning(learn, rng):
    minutes = np.arange(9000)[:, None]
    faulty = ((minutes % 3000 >= 1400) & (minutes % 3000 < 2200) & (minutes > 3000)).astype(float)
    loss = lfilter([1 / 12], [1, -11 / 12], faulty, axis=0)
    rows = 75 + 2 * np.cos(minutes * 2 * np.pi / 1440) - 18 * loss + 0.5 * ar(rng, 9000, 0.5)
    events = [event for event in detect(rows, learn=learn) if event.kind != "updated"]
    assert kinds(events) == ONE_ALARM * 2
    assert [event.frame % 3000 // 200 for event in events] == [7, 11, 7, 11]


def test_a_bearing_that_goes_on_warming_is_no_alarm_until_it_jumps(rng):
    rows = np.minimum(np.arange(9000), 4000)[:, None] / 100 + 0.1 * ar(rng, 9000, 0)
    rows[8000:] += 25
    [event] = detect(rows)
    assert (event.directions, 8000 < event.frame < 8030) == (("up",), True)


@pytest.mark.parametrize("learn", [20, 30, 60])
def test_a_gross_fault_right_after_a_very_short_learning_is_not_absorbed(learn, rng):
    for _ in range(10):
        rows = ar(rng, learn + 100, 0, 2)
        rows[learn + 5 :, 1] += 12
        assert [event.channels for event in detect(rows, learn=learn)][:1] == [("c1",)]


def test_tolerance_says_what_to_ignore(rng):
    rows = ar(rng, 3000, 0) + (np.arange(3000) >= 1500)[:, None] * [0.4]
    assert detect(rows) == []
    assert detect(rows, tolerance=0)[0].frame > 1500
    rows[1500:] += 1.4
    assert detect(rows, tolerance=2) == []
    detector = Detector(["c0"], tolerance=2)
    detector.update_many(rows[:1400])
    detector.set_tolerance(None)
    assert detector.update_many(rows[1400:])[0].frame == detect(rows)[0].frame


def test_context_explains_and_is_never_blamed(rng):
    outside = 10 + 5 * ar(rng, 6000, 0.95)
    outside[3000:] -= 15
    rows = np.hstack([50 - outside + 0.5 * ar(rng, 6000, 0), outside])
    assert detect(rows, learn=2000) != []
    assert detect(rows, learn=2000, context=["c1"]) == []
    rows[5000:, 0] -= 20
    events = detect(rows, learn=2000, context=["c1"])
    assert {(event.channels, event.directions) for event in events} == {(("c0",), ("down",))}


def test_context_makes_a_small_fault_visible_and_may_go_missing(rng):
    load = 5 * ar(rng, 4000, 0.9)
    rows = np.hstack([np.abs(load) + 0.2 * ar(rng, 4000, 0), load])
    rows[2200:2800, 1] = np.nan
    rows[3500:, 0] += 2
    assert detect(rows[:, :1], learn=2000) == []
    assert 3500 < detect(rows, learn=2000, context=["c1"])[0].frame < 3530


def machine_with_modes(rng, frames):
    mode = np.select([np.arange(frames) % 500 < 30, np.arange(frames) % 500 < 200], [2.0, 0.0], 1.0)
    return np.column_stack(
        [np.choose(mode.astype(int), [0, 40, 20]) + rng.normal(size=frames), mode]
    )


def test_each_mode_has_its_own_normal_and_the_alarm_outlasts_the_others(rng):
    rows = machine_with_modes(rng, 9000)
    rows[(np.arange(9000) > 6000) & (np.arange(9000) < 8000) & (rows[:, 1] == 1), 0] = rng.normal(
        20, 1, 1200
    )
    events = detect(rows, learn=1500, mode="c1")
    assert kinds(events) == ONE_ALARM
    assert (events[0].onset, *events[0].usual) == pytest.approx((6200, 40), abs=1)


def test_a_fault_in_all_modes_is_one_alarm(rng):
    rows = machine_with_modes(rng, 12_000)
    rows[6000:8000, 0] += 8
    found = [event.kind for event in detect(rows, learn=4000, mode="c1")]
    assert (found[0], set(found[1:-1]), found[-1]) == ("raised", {"updated"}, "cleared")


def test_modes_are_capped_and_late_ones_are_reported(rng):
    rows = np.column_stack([rng.normal(size=4000), np.maximum(np.arange(4000) // 300 - 2, 0)])
    detector = Detector(["x", "mode"], learn=600, mode="mode")
    assert detector.update_many(rows) == []
    assert (
        "mode 1: first seen after learning; its first frames count as normal" in detector.warnings
    )
    assert "more than 8 modes" in detector.warnings[-1]


def test_a_frozen_sensor_is_stuck_and_nothing_else(rng):
    rows = coupled(rng, 3000, 4)
    rows[1500:2500, 2] = 2.0
    rows[2000:2200, 0] = rows[1999, 0]
    events = detect(rows)
    assert {event.cause for event in events} == {"stuck"}
    assert [(event.kind, event.channels) for event in events] == [
        ("raised", ("c2",)),
        ("updated", ("c2", "c0")),
        ("updated", ("c2",)),
        ("cleared", ("c2",)),
    ]
    assert (events[0].onset, events[0].frame, events[0].present) == (1500, 1530, (2.0,))


def test_a_long_rest_at_off_is_not_stuck_but_a_frozen_running_value_is(rng):
    running = (ar(rng, 9000, 0.9) > 0).astype(float)
    running[3000:6000] = 0
    rows = running * (10 + ar(rng, 9000, 0))
    rows[7000:] = 10.3
    assert kinds(detect(rows, learn=2000, tolerance=1)) == [("raised", "stuck")]


@pytest.mark.parametrize("other_is_fresh", [0.005, 1])
def test_a_channel_that_is_seldom_fresh_is_learned_from_a_long_period(other_is_fresh, rng):
    held = rng.random((70_000, 2)) > [0.005, other_is_fresh]
    rows = ar(rng, 70_000, 0, 2)
    rows[64_000:, 0] += 20
    rows = fill_forward(rows, ~held, np.zeros(2))
    detector = Detector(names(rows), learn=60_000)
    [event] = detector.update_many(rows, held)
    assert (event.channels, event.frame > 64_000, detector.warnings) == (("c0",), True, ())


def test_a_held_value_is_neither_stuck_nor_evidence(rng):
    rows, held = ar(rng, 3000, 0, 2), np.zeros((3000, 2), dtype=bool)
    rows[1500:, 0], held[1501:, 0] = 6.0, True
    assert Detector(names(rows)).update_many(rows, held) == []
    assert {event.cause for event in detect(rows)} == {"change", "stuck"}


@pytest.mark.parametrize("missing", [np.nan, np.inf])
@pytest.mark.parametrize("since", [0, 1200])
def test_a_dead_channel_leaves_the_others_watched(missing, since, rng):
    rows = coupled(rng, 2100, 3)
    rows[since:, 0] = missing
    rows[2000:, 1] += 3
    [event] = detect(rows)
    assert (event.channels, 2000 < event.frame < 2020) == (("c1",), True)


def test_wild_values_while_learning_do_not_blind_it(rng):
    rows = ar(rng, 1600, 0, 2)
    rows[[0, 300, 301, 750], 0] = [1e30, -127, -127, 85]
    rows[1500:, 0] += 2
    assert 1500 < detect(rows)[0].frame < 1530


def test_one_of_64_channels_and_a_constant_that_moves(rng):
    rows = ar(rng, 1600, 0, 64)
    rows[:, 5] = 0
    rows[1300:, 40] += 3
    rows[1450:, 5] = 5000
    raised, updated = detect(rows)
    assert (raised.channels, updated.channels, updated.present[0]) == (
        ("c40",),
        ("c5", "c40"),
        5000,
    )


@pytest.mark.long
def test_a_week_of_learning_fits_and_remembers_a_rare_state(rng):
    week = 7 * 86400
    frames = np.arange(week + 200_000)
    rows = ar(rng, len(frames), 0, 4)
    rows[:, 0] += 4 * np.sin(frames * 2 * np.pi / 86400)
    rows[frames % 86400 // 300 == 100, 1] += 15
    rows[-200:, 2] += 2
    detector = Detector(names(rows), learn=week)
    detector.update_many(rows[: week - 1])
    buffer = detector._layers.modes.calibrations[0.0].buffer
    assert buffer.rows.nbytes < 40_000
    days = np.bincount((buffer.sample().positions // 86400).astype(np.intp))
    assert 0.6 * days.mean() < days.min() <= days.max() < 1.4 * days.mean()
    [event] = detector.update_many(rows[week - 1 :])
    assert (event.channels, len(rows) - event.frame > 150) == (("c2",), True)


@pytest.mark.parametrize(
    ("make", "learn", "words"),
    [
        (lambda rng: ar(rng, 1000, 0), 60, "too short: 60 frames"),
        (lambda rng: ar(rng, 1000, 0) + np.arange(1000)[:, None] / 100, 1000, "c0: still trend"),
        (lambda rng: np.cos(np.arange(1000) / 160)[:, None], 1000, "c0: learning was too short"),
        (lambda rng: np.ones((1000, 1)), 1000, "c0: never changed"),
        (lambda rng: np.full((1000, 1), np.nan), 1000, "c0: too few values"),
    ],
)
def test_doubts_about_learning_are_told(make, learn, words, rng):
    doubtful, sound = Detector(["c0"], learn=learn), Detector(["c0"])
    doubtful.update_many(make(rng))
    sound.update_many(ar(rng, 1000, 0.5))
    assert words in " ".join(doubtful.warnings)
    assert sound.warnings == ()
