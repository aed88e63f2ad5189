import contextlib
import sqlite3
import subprocess
import sys
from pathlib import Path

import msgpack
from hypothesis import given
from hypothesis import strategies as st

from agent.outbox import outbox as outbox_module
from agent.outbox import spare
from agent.outbox.contents import Entry
from agent.outbox.outbox import Outbox
from agent.outbox.pending import PendingEvents
from tests.outbox.outboxes import (
    after_a_crash,
    drained,
    filled,
    no_writes_beyond,
    opened,
    seqs,
    without_spare,
)
from tests.support.daemon import ROOT
from tests.support.messages import alarm


def test_events_and_states_outlive_a_crash_until_delivered(tmp_path, outbox):
    assert outbox.record([("pump", alarm()), ("fan", alarm())], {"pump": b"a", "fan": b"b"}) == [
        1,
        2,
    ]
    outbox.record([], {"fan": None, "unknown": None})
    outbox.delivered(1)
    with after_a_crash(tmp_path) as box:
        (entry,) = drained(box)
        assert (entry.stream, msgpack.unpackb(entry.payload)["seq"]) == ("fan", 2)
        assert (box.states(), box.problem) == ({"pump": b"a"}, "")
        assert box.record([("pump", alarm())], {}) == [3]


def test_a_full_outbox_keeps_each_latest_and_reports_the_loss_even_after_a_crash(tmp_path, outbox):
    outbox.set_limit(3)
    outbox.record([("fan", alarm()), ("pump", alarm(cause="stuck"))], {})
    for _ in range(10):
        outbox.record([("pump", alarm())], {})
    assert (outbox.lost, outbox.pending) == (9, 3)
    with after_a_crash(tmp_path) as box:
        assert (box.lost, seqs(box)) == (9, [1, 2, 12])


@given(st.lists(st.sampled_from("abcd-"), max_size=60), st.integers(1, 6))
def test_the_backlog_matches_a_plain_list(steps, limit):
    backlog, model = PendingEvents(limit), []
    for seq, stream in enumerate(steps):
        if stream != "-":
            model.append(Entry(seq, stream, "change", b""))
            backlog.add(model[-1])
            overtaken = [
                e for i, e in enumerate(model) if e.stream in [x.stream for x in model[i + 1 :]]
            ]
            model = [e for e in model if e not in overtaken[: max(0, len(model) - limit)]]
        elif model:
            del model[0]
            backlog.remove_first()
        assert list(backlog.entries.values()) == model


def test_a_disk_that_takes_no_writes_stops_nothing_and_is_caught_up(tmp_path, outbox, monkeypatch):
    monkeypatch.setattr(outbox_module, "RETRY_DISK_AFTER", 0)
    monkeypatch.setattr(outbox_module.log, "disabled", True)
    outbox.record([("pump", alarm())], {})
    with no_writes_beyond(100):
        assert outbox.record([("pump", alarm())] * 2, {"pump": b"new"}) == [2, 3]
        outbox.delivered(1)
    assert "in memory only" in outbox.problem and outbox.first().seq == 2
    with after_a_crash(tmp_path) as box:
        assert "events 2 to 3 are missing" in box.problem and not box.is_whole
        assert box.record([("pump", alarm())], {}) == [4]
    outbox.mend()
    assert outbox.problem == ""
    with after_a_crash(tmp_path) as box:
        assert (seqs(box), box.states()) == ([2, 3], {"pump": b"new"})


def test_a_folder_that_appears_later_is_merged(tmp_path, monkeypatch):
    monkeypatch.setattr(outbox_module, "RETRY_DISK_AFTER", 0)
    folder = tmp_path / "late"
    with opened(folder, 10) as box:
        box.record([("pump", alarm())], {"pump": b"a"})
        assert "cannot write" in box.problem
        folder.mkdir()
        box.mend()
        with after_a_crash(folder) as again:
            assert (seqs(again), again.states()) == ([1], {"pump": b"a"})


def test_a_loss_stays_known_until_something_is_recorded(tmp_path, monkeypatch):
    monkeypatch.setattr(outbox_module.log, "disabled", True)
    box = Outbox(tmp_path, 10)
    box.record([("pump", alarm())], {})
    with no_writes_beyond(20):
        box.record([("pump", alarm())], {})
        box.close()
    wholes = []
    for _ in range(2):
        with opened(tmp_path) as box:
            wholes.append(box.is_whole)
    filled(tmp_path, 1)
    with opened(tmp_path) as box:
        assert (wholes, box.is_whole, seqs(box)) == ([False, False], True, [1, 3])


def test_a_file_that_cannot_be_read_yet_is_not_overwritten(tmp_path):
    filled(tmp_path, 2)
    without_spare(tmp_path)
    other = sqlite3.connect(tmp_path / "outbox.db")
    other.execute("PRAGMA locking_mode = EXCLUSIVE")
    other.execute("BEGIN EXCLUSIVE")
    with contextlib.closing(other), opened(tmp_path) as box:
        box.record([("fan", alarm())], {"fan": b"a"})
        assert "cannot read" in box.problem and "only one copy" in box.problem
        other.close()
        box.record([("fan", alarm())], {})
        with after_a_crash(tmp_path) as again:
            assert (seqs(again), again.problem) == ([1, 2, 3, 4], "")
            assert again.states() == {"pump": b"standing", "fan": b"a"}


def test_the_spare_shrinks_again_after_a_long_outage(tmp_path):
    def size():
        return sum(path.stat().st_size for path in tmp_path.glob("outbox.spare-?"))

    with opened(tmp_path, 20_000) as box:
        box.record([("pump", alarm())] * 20_000, {})
    swollen = size()
    for _ in range(3):
        with opened(tmp_path, 10) as box:
            box.record([("pump", alarm())], {})
    assert size() < 3 * spare.ROOM < swollen


def test_the_spare_keeps_its_room_however_many_events_pass_through(tmp_path, outbox):
    for _ in range(100):
        outbox.record([("pump", alarm())] * 30, {})
        drained(outbox)
    for path in (tmp_path / "outbox.spare-a", tmp_path / "outbox.spare-b"):
        data = path.read_bytes()
        used = len(data.rstrip(b"\0"))
        assert 0 < used < 200_000 and len(data) - used > 0.99 * spare.ROOM


def test_a_later_copy_that_is_read_late_yields_only_to_what_has_changed_since(tmp_path):
    filled(tmp_path, 1)
    old = (tmp_path / "outbox.db").read_bytes()
    with opened(tmp_path) as box:
        box.record([], {"pump": b"later", "fan": b"later"})
    (tmp_path / "outbox.db").write_bytes(old)
    path = tmp_path / "outbox.spare-b"
    path.rename(tmp_path / "away")
    path.mkdir()
    with opened(tmp_path) as box:
        box.record([], {"fan": b"latest"})
        path.rmdir()
        (tmp_path / "away").rename(path)
        box.record([], {})
        assert (box.states(), box.problem) == ({"pump": b"later", "fan": b"latest"}, "")


RECORDING = """
import os, sys
from agent.outbox.outbox import Outbox
from tests.support.daemon import ROOT
from tests.support.messages import alarm
box = Outbox(sys.argv[1], 10)
for _ in range(2):
    box.record([("pump", alarm())], {})
    os.write(1, b"recorded\\n")
box.delivered(1)
os._exit(0)
"""


def test_each_file_is_synced_before_an_event_can_be_sent_and_none_for_a_delivery(tmp_path):
    library, source = tmp_path / "tell_syncs.so", Path(__file__).with_name("tell_syncs.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
    command = ["env", f"LD_PRELOAD={library}", sys.executable, "-c", RECORDING, tmp_path]
    told = subprocess.check_output(command, text=True, cwd=ROOT).split("recorded\n")
    first, second, delivery = ([Path(path).name for path in part.splitlines()] for part in told)
    assert first[:2] == [tmp_path.name, "outbox.spare-a"]
    assert first[-2:] == ["outbox.db-wal", "outbox.seq"]
    assert (second, delivery) == (["outbox.spare-a", "outbox.db-wal", "outbox.seq"], [])
