"""What holds for both methods."""

import dataclasses
from pathlib import Path

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from agent import Detector, Event
from agent.detect.durations import Duration
from agent.detect.settings import BETS, RULES, problems
from tests.detect.signals import detect, kinds, names, untidy_plant

METHODS = ["robust", "paper"]
PLANT = {"learn": 500, "context": ["c4"], "mode": "c5"}
FIXTURES = Path(__file__).parent.parent / "fixtures"


def stored(detector):
    return msgpack.packb(detector.snapshot())


@settings(max_examples=25)
@given(
    st.integers(0, 1000),
    st.sampled_from(METHODS),
    st.booleans(),
    st.sampled_from([50, 10**6]),
    st.lists(st.sampled_from([1, 1, 1, 2, 3, 9, 17, 64, 65, 300]), min_size=1, max_size=6),
)
def test_splitting_and_restoring_change_no_event(seed, method, modes, budget, sizes):
    rows, held = untidy_plant(seed)
    keywords = {**PLANT, "mode": "c5" if modes else None, "false_alarm_every": budget}
    whole, split = (Detector(names(rows), method=method, **keywords) for _ in range(2))
    expected, found, start = whole.update_many(rows, held), [], 0
    for turn, size in enumerate(sizes * len(rows)):
        if start >= len(rows):
            break
        part = slice(start, start + size)
        events = split.update_many(rows[part], held[part] if held[part].any() else None)
        assert all(start <= event.frame < start + size for event in events), "never late"
        found += events
        start += size
        if turn % 37 == 3:
            split = Detector.restore(msgpack.unpackb(stored(split)))
    assert found == expected
    assert split.level == whole.level
    assert method == "paper" or len(expected) >= 2


@pytest.mark.parametrize("method", METHODS)
def test_update_and_trace_agree_with_update_many(method):
    rows = np.random.default_rng(0).standard_normal((1400, 2))
    rows[1200:, 0] += 6
    single = Detector(names(rows), method=method)
    events, trace = Detector(names(rows), method=method).trace(rows)
    assert events == [e for row in rows.tolist() for e in single.update(row)]
    assert events == detect(rows, method=method)
    assert np.isnan(trace.p[:1000]).all()
    assert np.flatnonzero(trace.evidence >= trace.threshold)[0] == events[0].frame
    assert (events[0].channels[0], events[0].directions[0], single.level) == ("c0", "up", 1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.long
def test_state_does_not_grow(method):
    rng = np.random.default_rng(0)
    detector, sizes = Detector(["x"], method=method), []
    for frames in (10**4, 10**6 - 10**4):
        detector.update_many(rng.standard_normal(frames))
        sizes.append(len(stored(detector)))
    # Counters take a few more bytes to write down.
    assert abs(sizes[1] - sizes[0]) < 64


@pytest.mark.parametrize("method", METHODS)
def test_units_do_not_matter(method):
    rows = np.random.default_rng(0).standard_normal((1300, 3))
    rows[1150:, 1] += 6
    plain, scaled = (
        [(e.kind, e.frame, e.onset, e.channels) for e in detect(table, method=method)]
        for table in (rows, rows * [2.0**-400, 2.0**-30, 2.0**300] + [0, 2.0**-8, 0])
    )
    assert plain == scaled != []


@given(
    arrays(float, (120, 3), elements=st.floats() | st.sampled_from([0.0, 1.0])),
    st.sampled_from(METHODS),
    st.sampled_from([{}, {"context": ["c1"]}, {"mode": "c2"}]),
)
def test_any_numbers_at_all_give_finite_events(rows, method, keywords):
    detector = Detector(names(rows), learn=40, method=method, false_alarm_every=10, **keywords)
    for event in detector.update_many(rows):
        assert np.isfinite([*event.usual, *event.present, event.size, event.evidence]).all()
        assert 0 <= event.onset <= event.frame < 120
    assert 0 <= detector.level <= 1
    assert Detector.restore(detector.snapshot()).frames == 120


@pytest.mark.parametrize("method", METHODS)
def test_accept_ends_the_alarm_and_learns_the_new_normal(method):
    rng = np.random.default_rng(0)
    detector = Detector(["x"], learn=300, method=method)
    detector.update_many(np.r_[rng.normal(size=600), rng.normal(9, size=40)])
    assert detector.standing == ("change",)
    assert kinds(detector.accept()) == [("accepted", "change")]
    assert (detector.learning, detector.standing, detector.learned_frames) == (True, (), 0)
    assert detector.update_many(rng.normal(9, size=800)) == []
    assert detector.update_many(rng.normal(size=60))[0].frame > 1440


def test_learning_can_be_ended_by_the_caller_or_given_as_a_duration():
    open_ended = Detector(["x"], learn=None)
    open_ended.update_many(np.arange(19))
    open_ended.finish_learning()
    assert open_ended.learning
    open_ended.update([None])
    open_ended.finish_learning()
    assert not open_ended.learning
    timed = Detector(["x"], learn="1h", false_alarm_every="90d", every="1m")
    assert stored(timed) == stored(Detector(["x"], learn=60, false_alarm_every=90 * 1440))


@pytest.mark.parametrize("bet", BETS)
@pytest.mark.parametrize("rule", RULES)
def test_each_pairing_detects_or_is_refused_with_the_reason(bet, rule):
    rows = np.random.default_rng(0).standard_normal((900, 1))
    rows[600:] += 8
    if bet not in ("odd", "beta") and rule not in ("ville", "cusum"):
        with pytest.raises(ValueError, match=f'"{rule}" has no guarantee with the "{bet}" bet'):
            Detector(["x"], method="paper", bet=bet, rule=rule)
        return
    keywords = {"learn": 400, "method": "paper", "bet": bet, "rule": rule, "significance": 0.03}
    detector = Detector(["c0"], **keywords)
    assert detector.update_many(rows[:500]) == []
    events = Detector.restore(msgpack.unpackb(stored(detector))).update_many(rows[500:])
    assert events == detect(rows, **keywords)
    assert events[0].frame > 600


def test_paper_says_accepted_when_a_change_fades_into_its_history():
    rng = np.random.default_rng(0)
    passing, lasting = rng.standard_normal((2, 12_000, 1))
    passing[1500:1600] += 8
    lasting[1500:] += 8
    assert [e.kind for e in detect(passing, method="paper")][:2] == ["raised", "cleared"]
    assert [e.kind for e in detect(lasting, method="paper")][:2] == ["raised", "accepted"]


@pytest.mark.parametrize(
    ("channels", "keywords", "message"),
    [
        ("flow", {}, "channels must be a list of names"),
        ([], {}, "from 1 to 64 channels"),
        ([str(i) for i in range(65)], {}, "not 65"),
        (["a", "a"], {}, "'a' more than once"),
        (["a"], {"context": ["b"]}, "'b', which is not one of the channels"),
        (["a"], {"context": ["a"]}, "leaves no channel to watch"),
        (["a"], {"mode": "m"}, "mode names 'm'"),
        (["a"], {"learn": 5}, "learn must be a whole number from 20"),
        (["a"], {"learn": True}, "learn must be"),
        (["a"], {"tolerance": float("nan")}, "tolerance must be a number"),
        (["a"], {"false_alarm_every": "90d"}, "give the time between frames"),
        (["a"], {"method": "fast"}, "one of robust, paper"),
        (["a"], {"bet": "odd"}, 'only with method = "paper"'),
        (["a"], {"method": "paper", "tolerance": 1}, "must be 0"),
    ],
)
def test_bad_settings_are_named(channels, keywords, message):
    with pytest.raises(ValueError, match=message):
        Detector(channels, **keywords)


def test_all_problems_come_at_once():
    found = problems(["a"], learn=1, tolerance=-1, method="paper", rule="x", window=1.5)
    assert {key for key, _ in found} == {"learn", "tolerance", "rule", "window"}


def test_a_frame_of_the_wrong_width_is_refused_and_changes_nothing():
    detector = Detector(["a", "b"])
    with pytest.raises(ValueError, match="needs 2 values"):
        detector.update([1, 2, 3])
    assert detector.update_many([]) == []
    assert detector.frames == 0


def test_events_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Event("raised", "change", 1, 0).frame = 2


def test_durations():
    assert [Duration.parse(t).seconds for t in ("250ms", "1h30m", "1.5 d")] == [0.25, 5400, 129600]
    for text in ("", "10", "h", "-1s", "0s", "1e3s", "5 minutes", "9999y", "\u0663s"):
        with pytest.raises(ValueError, match=r"duration|above zero"):
            Duration.parse(text)


def test_a_damaged_or_newer_snapshot_is_refused():
    detector = Detector(["x"], learn=50)
    detector.update_many(np.random.default_rng(0).standard_normal(80))
    with pytest.raises(ValueError, match="version 3"):
        Detector.restore({**detector.snapshot(), "version": 3})
    damaged = stored(detector).replace(b"off_delay\x20", b"off_delay\x21")
    with pytest.raises(ValueError, match="checksum"):
        Detector.restore(msgpack.unpackb(damaged))


def test_version_1_snapshots_go_on_as_they_did():
    """Each was taken at frame `frames` of `untidy_plant(0)`; `events` is what followed."""
    rows, held = untidy_plant(0)
    cases = msgpack.unpackb((FIXTURES / "detector-v1.msgpack").read_bytes())
    assert len(cases) >= 3
    for case in cases:
        detector = Detector.restore(case["snapshot"])
        events = detector.update_many(rows[detector.frames :], held[detector.frames :])
        assert [[e.kind, e.cause, e.frame] for e in events] == case["events"]
