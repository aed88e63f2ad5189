import itertools
import math

import pytest

from agent.store.keeper import Keeper
from agent.store.schedule import Schedule

DAY = 86_400


def saves(*, learning, size=35_000, event_every=None):
    schedule, times = Schedule(0, learning=learning), []
    for now in range(1, DAY + 1):
        if event_every and now % event_every == 0:
            schedule.hurry(now)
        if schedule.due <= now:
            schedule.saved(now, size, learning=learning)
            times.append(now)
    return times


def test_a_crash_costs_at_most_half_of_the_learning_or_two_hours():
    times = saves(learning=True)
    assert times[0] == 15
    assert all(later - at <= min(at, 7200) for at, later in itertools.pairwise(times))


@pytest.mark.parametrize("learning", [False, True])
@pytest.mark.parametrize("size", [5000, 40_000, 80_000, 150_000])
def test_a_stream_writes_under_a_megabyte_a_day(learning, size):
    on_disk = math.ceil(size / 4096) * 4096
    assert 0 < len(saves(learning=learning, size=size)) * on_disk < 1_000_000


def test_events_are_saved_at_once_unless_they_chatter():
    times = saves(learning=False, event_every=10)
    assert times[:4] == [10, 20, 30, 40]
    assert len(times) <= 28


class Counter:
    learning = True
    revision = 0

    def snapshot(self):
        return {"revision": self.revision}


def run(keeper, now):
    keeper.sweep(now)
    keeper.pump(now)
    keeper.scribe.finish()


def test_only_what_has_changed_is_written(tmp_path):
    keeper, busy = Keeper(tmp_path), Counter()
    keeper.keep("busy", busy, 0)
    keeper.keep("silent", Counter(), 0)
    busy.revision = 1
    run(keeper, 14)
    assert keeper.files.load("busy") is None
    run(keeper, 15)
    assert keeper.files.load("busy") == {"revision": 1}
    busy.revision = 2
    keeper.close(lambda: None)
    assert (keeper.files.load("busy"), keeper.files.load("silent")) == ({"revision": 2}, None)


def test_a_failed_write_is_reported_and_tried_again(tmp_path):
    keeper = Keeper(tmp_path)
    keeper.keep("pump", Counter(), 0)
    (tmp_path / "pump.ckpt.tmp").symlink_to("/dev/full")
    keeper.hurry("pump", 1)
    run(keeper, 1)
    assert keeper.scribe.problem == "cannot write a checkpoint: No space left on device"
    run(keeper, 2)
    assert not keeper.unsaved
    run(keeper, 17)
    assert (keeper.files.load("pump"), keeper.scribe.problem) == ({"revision": 0}, "")
