"""What holds for any timed frames at all."""

from itertools import cycle, pairwise

import msgpack
import numpy as np
import pytest

from agent import Detector
from tests.detect.signals import names
from tests.support.machines import DAY, HOUR, MONDAY, every, untidy_site

ROLES = [{}, {"context": ["c3"]}, {"context": ["c3"], "mode": "c4"}, {"follow": False}]
STEPS = [-400 * DAY, -2 * DAY, -3 * HOUR, -HOUR, -30, 2 * HOUR, 9 * HOUR, 3 * DAY, 90 * DAY]
ORDERS = ["keep", "keep", "undo", "afresh"]


def stored(detector):
    return msgpack.packb(detector.snapshot())


def with_a_bad_clock(times, rng, faults):
    times = times.copy()
    for _ in range(faults):
        start = rng.integers(len(times))
        part = slice(start, start + rng.choice([1, 5, 100, len(times)]))
        times[part] = rng.choice(
            [times[part] + rng.choice(STEPS)] * 3
            + [times[part] - MONDAY, times[part] * np.nan, times[part] * 0 + times[start]]
        )
    return times


def obey(detector, order):
    if order == "undo":
        return detector.undo_accept() if detector.can_undo else []
    return detector.accept(keep=order == "keep")


def run(detector, site, orders, sizes, meddle=lambda detector: detector):
    """Feeds it in pieces of these sizes. `orders` says what the operator does before a frame."""
    times, rows, held = site
    cuts, at = {0, len(rows), *orders}, 0
    for size in cycle(sizes):
        if (at := at + size) >= len(rows):
            break
        cuts.add(at)
    found = []
    for start, stop in pairwise(sorted(cuts)):
        found += obey(detector, orders[start]) if start in orders else []
        flags = held[start:stop] if held[start:stop].any() else None
        events = detector.update_many(rows[start:stop], flags, times=times[start:stop].tolist())
        assert all(start <= event.frame < stop for event in events), "never late"
        found += events
        detector = meddle(detector)
    return found, detector


def check_life_cycle(events):
    standing = set()
    for event in events:
        assert (event.kind == "raised") == (event.cause not in standing), event
        standing.discard(event.cause)
        standing |= {event.cause} if event.kind in ("raised", "updated") else set()
        numbers = [*event.usual, *event.present, event.size, event.evidence, event.lasted]
        assert np.isfinite([*numbers, event.usually]).all(), event
        assert 0 <= event.onset <= event.frame, event


def check_any_split(seed, site, **keywords):
    rng = np.random.default_rng(seed)
    count = len(site[0])
    frames = rng.integers(count // 2, count, rng.choice([0, 5])).tolist()
    orders = {frame: rng.choice(ORDERS) for frame in frames}

    def meddle(detector):
        draw = rng.random()
        if draw < 0.02:
            return Detector.restore(msgpack.unpackb(stored(detector)))
        if draw < 0.06:
            assert 0 <= detector.level <= 1
            assert min(detector.duty().values(), default=0) >= 0
            assert not any(band.low > band.high for band in detector.normal().values())
        return detector

    def new():
        return Detector(names(site[1]), timezone="Europe/Zurich", **keywords)

    expected, whole = run(new(), site, orders, [count])
    check_life_cycle(expected)
    for sizes in ([1], rng.choice([1, 2, 3, 9, 17, 18, 65, 300], 5).tolist()):
        found, split = run(new(), site, orders, sizes, meddle)
        assert found == expected
        assert stored(split) == stored(whole)
    return expected


@pytest.mark.parametrize("seed", range(1, 7))
def test_splitting_reading_and_restoring_change_nothing(seed):
    times, rows, held = untidy_site(seed)
    times = with_a_bad_clock(times, np.random.default_rng(seed), faults=2 * (seed % 3))
    events = check_any_split(seed, (times, rows, held), learn=400, **ROLES[seed % 4])
    assert events


@pytest.mark.parametrize("seed", [1, 2])
def test_a_lone_fridge_whose_frames_mostly_wait_tells_nothing_late(seed):
    times, rows, held = untidy_site(seed, days=14, step=600)
    events = check_any_split(seed, (times, rows[:, :1], held[:, :1]), learn=300)
    assert any(event.pattern for event in events)


def wild_site(seed):
    """Hourly frames, in stretches of every size of number."""
    rng = np.random.default_rng(seed)
    times = with_a_bad_clock(every(HOUR, 20), rng, faults=seed % 3)
    sizes = [0, 5e-324, 1e-300, 1e-40, 1, 1, 1e40, 1e150, 1e307, np.nan, np.inf]
    rows = np.empty((len(times), 5))
    for column in rows.T:
        stretch = rng.choice([1, 30, 200, len(times)])
        shape = rng.choice([rng.normal(size=len(times)), times // 7200 % 2, np.ones(len(times))])
        with np.errstate(all="ignore"):
            column[:] = np.nan_to_num(shape) * rng.choice(sizes, 480).repeat(stretch)[: len(times)]
    rows[rows == 0] = (
        0  # numpy's minimum of 0 and -0 is either, which a snapshot's bytes would show
    )
    return times, rows, rng.random(rows.shape) < rng.choice([0, 0.5])


@pytest.mark.parametrize("seed", range(8))
def test_any_numbers_at_all_give_finite_events_and_no_warning(seed):
    check_any_split(seed, wild_site(seed), learn=60, **ROLES[seed % 4])


def test_a_snapshot_at_every_frame_of_a_fault_and_a_midnight():
    times, rows, held = untidy_site(1, days=13)
    first = len(times) - 200
    whole, restored = (Detector(names(rows), learn=400) for _ in range(2))
    for detector in (whole, restored):
        detector.update_many(rows[:first], held[:first], times=times[:first])
    expected, found = whole.update_many(rows[first:], held[first:], times=times[first:]), []
    for frame in range(first, len(times)):
        restored = Detector.restore(msgpack.unpackb(stored(restored)))
        found += restored.update(rows[frame], held[frame], time=times[frame])
    assert found == expected != []
    assert stored(restored) == stored(whole)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([1.7e12], "in Unix seconds"),
        ([np.inf], "in Unix seconds"),
        ([1.0, 2.0], "1 frames need 1 times"),
        (np.array(["2026-01-05"], dtype="datetime64[s]"), "not dates"),
    ],
)
def test_bad_times_are_refused_and_change_nothing(times, message):
    detector = Detector(["x"])
    detector.update([1.0], time=MONDAY)
    with pytest.raises(ValueError, match=message):
        detector.update_many([[1.0]], times=times)
    assert detector.frames == 1
