import itertools
import math

import pytest

from agent.store.checkpointer import Checkpointer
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


def run(checkpointer, now):
    checkpointer.sweep(now)
    checkpointer.pump(now)
    checkpointer.writer.finish()


def test_only_what_has_changed_is_written(tmp_path):
    checkpointer, busy = Checkpointer(tmp_path), Counter()
    checkpointer.keep("busy", busy, 0)
    checkpointer.keep("silent", Counter(), 0)
    busy.revision = 1
    run(checkpointer, 14)
    assert checkpointer.files.load("busy") is None
    run(checkpointer, 15)
    assert checkpointer.files.load("busy") == {"revision": 1}
    busy.revision = 2
    checkpointer.close(lambda: None)
    assert (checkpointer.files.load("busy"), checkpointer.files.load("silent")) == (
        {"revision": 2},
        None,
    )


def test_a_failed_write_is_reported_and_tried_again(tmp_path):
    checkpointer = Checkpointer(tmp_path)
    checkpointer.keep("pump", Counter(), 0)
    (tmp_path / "pump.ckpt.tmp").symlink_to("/dev/full")
    checkpointer.hurry("pump", 1)
    run(checkpointer, 1)
    assert checkpointer.writer.problem == "cannot write a checkpoint: No space left on device"
    run(checkpointer, 2)
    assert not checkpointer.unsaved
    run(checkpointer, 17)
    assert (checkpointer.files.load("pump"), checkpointer.writer.problem) == ({"revision": 0}, "")
