import os
import shutil
import subprocess
from pathlib import Path

import pytest

from agent.outbox import outbox as outbox_module
from agent.outbox.outbox import Outbox
from tests.outbox.outboxes import (
    crash,
    opened,
    seqs,
    without_spare,
)
from tests.support.disk import OUTBOX_COPIES, fill
from tests.support.messages import alarm

LARGEST = alarm(why="x" * 70)


def cut_short(folder):
    for name in OUTBOX_COPIES[::2]:
        os.truncate(folder / name, 4096)


def copied_with_holes(folder):
    for path in folder.iterdir():
        subprocess.run(["fallocate", "--dig-holes", path], check=True)


@pytest.mark.parametrize("past", [lambda folder: None, cut_short, copied_with_holes])
def test_4000_events_fit_on_a_full_disk_whatever_the_files_have_been_through(small_disk, past):
    box = Outbox(small_disk, 10_000)
    box.record([], {f"stream{number}": bytes(200) for number in range(1000)})
    crash(box, small_disk)
    past(small_disk)
    box = Outbox(small_disk, 10_000)
    box.record([], {})
    for number in range(4000):
        if number % 1000 == 0:
            fill(small_disk / "filler")
        box.record([("stream0", LARGEST)], {"stream0": b"%300d" % number})
        assert "memory" not in box.problem
        if number % 1000 == 999:
            box.close()
            fill(small_disk / "filler")
            box = Outbox(small_disk, 10_000)
    assert len(box.first().payload) >= 160
    assert (box.is_whole, box.states()["stream0"]) == (True, b"%300d" % 3999)
    assert seqs(box) == [*range(1, 4001)]
    box.close()


def test_beyond_that_they_wait_in_memory_until_enough_are_delivered(small_disk, monkeypatch):
    monkeypatch.setattr(outbox_module, "RETRY_DISK_AFTER", 0)
    with opened(small_disk, 10_000) as box:
        box.record([], {})
        fill(small_disk / "filler")
        box.record([("pump", LARGEST)] * 8000, {})
        assert "in memory only" in box.problem
        for seq in range(1, 6001):
            box.delivered(seq)
        box.mend()
        assert "outbox.db (No space left on device): events have only one copy" in box.problem
        (small_disk / "filler").unlink()
        box.mend()
        assert box.problem == ""
    without_spare(small_disk)
    with opened(small_disk, 10_000) as box:
        assert seqs(box) == [*range(6001, 8001)]


def bytes_written():
    return int(Path("/proc/self/io").read_text().split("wchar:")[1].split()[0])


def test_room_that_is_too_small_is_neither_worn_nor_taken(small_disk, monkeypatch):
    monkeypatch.setattr(outbox_module, "RETRY_DISK_AFTER", 0)
    filler = small_disk / "filler"
    with opened(small_disk, 10_000) as box:
        box.record([], {})
        fill(filler)
        box.record([("pump", LARGEST)] * 4000, {})
        os.truncate(filler, filler.stat().st_size - 400_000)
        before = bytes_written()
        for _ in range(20):
            box.mend()
        assert "only one copy" in box.problem
        assert bytes_written() - before < 10_000
        assert shutil.disk_usage(small_disk).free > 390_000
