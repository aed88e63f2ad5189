import contextlib
import random
import resource
import shutil
import sqlite3
from pathlib import Path

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.uplink import outbox as outbox_module
from agent.uplink.backlog import Backlog
from agent.uplink.journal import DAMAGED_KEPT, Entry
from agent.uplink.outbox import Outbox
from tests.support.messages import alarm

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "outbox-v1"


def drained(box):
    entries = []
    while entry := box.first():
        entries.append(entry)
        box.delivered(entry.seq)
    return entries


def seqs(box):
    return [entry.seq for entry in drained(box)]


@contextlib.contextmanager
def after_a_crash(folder, limit=1000):
    """An outbox on a copy of the files as they are now, never closed."""
    copy = folder / "crashed"
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(folder, copy)
    with contextlib.closing(Outbox(copy, limit)) as box:
        yield box


@contextlib.contextmanager
def no_writes_beyond(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def filled(folder, count):
    with contextlib.closing(Outbox(folder, 1000)) as box:
        box.record([("pump", alarm())] * count, {"pump": b"standing"})
        return box.first()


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
    backlog, model = Backlog(limit), []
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
        assert "lacks events 2 to 3" in box.problem
        assert box.record([("pump", alarm())], {}) == [4]
    outbox.mend()
    assert outbox.problem == ""
    with after_a_crash(tmp_path) as box:
        assert (seqs(box), box.states()) == ([2, 3], {"pump": b"new"})


def test_the_files_need_not_grow_for_the_next_300_events(tmp_path, outbox):
    sizes = {path: path.stat().st_size for path in tmp_path.iterdir()}
    for _ in range(300):
        outbox.record([("pump", alarm())], {})
    assert {path: path.stat().st_size for path in tmp_path.iterdir()} == sizes


def test_a_folder_that_appears_later_is_merged(tmp_path, monkeypatch):
    monkeypatch.setattr(outbox_module, "RETRY_DISK_AFTER", 0)
    folder = tmp_path / "late"
    with contextlib.closing(Outbox(folder, 10)) as box:
        box.record([("pump", alarm())], {"pump": b"a"})
        assert "cannot write" in box.problem
        folder.mkdir()
        box.mend()
        with after_a_crash(folder) as again:
            assert (seqs(again), again.states()) == ([1], {"pump": b"a"})


@pytest.mark.parametrize("seed", range(40))
def test_damage_is_reported_or_harmless_and_seq_never_goes_back(tmp_path, seed):
    filled(tmp_path, 100)
    rng, path = random.Random(seed), tmp_path / "outbox.db"
    data = bytearray(path.read_bytes())
    at = rng.choice([rng.randrange(100), rng.randrange(5000), rng.randrange(len(data))])
    size = rng.choice([1, 8, 2000])
    data[at : at + size] = rng.randbytes(size)
    path.write_bytes(data[: rng.randrange(len(data))] if seed % 5 == 0 else data)
    with contextlib.closing(Outbox(tmp_path, 1000)) as box:
        kept = drained(box)
        assert all(msgpack.unpackb(entry.payload)["seq"] == entry.seq for entry in kept)
        assert box.problem or (len(kept), box.states()) == (100, {"pump": b"standing"})
        assert box.record([("pump", alarm())], {}) == [101]
        with after_a_crash(tmp_path) as again:
            assert (seqs(again), again.problem) == ([101], "")


def test_one_bad_row_costs_only_itself(tmp_path):
    first, path = filled(tmp_path, 100), tmp_path / "outbox.db"
    path.write_bytes(path.read_bytes().replace(first.payload, bytes(len(first.payload))))
    with contextlib.closing(Outbox(tmp_path, 1000)) as box:
        assert "99 unsent events were saved" in box.problem
        assert (seqs(box), box.states()) == (list(range(2, 101)), {"pump": b"standing"})
    assert (tmp_path / "outbox.db.damaged-1").exists()


def test_seq_rises_even_when_both_copies_are_ruined_and_wrecks_do_not_pile_up(tmp_path):
    filled(tmp_path, 5)
    for _ in range(DAMAGED_KEPT + 2):
        for name in ("outbox.db", "outbox.seq"):
            (tmp_path / name).write_bytes(b"ruined" * 500)
        assert filled(tmp_path, 1).seq > 5
    assert len(list(tmp_path.glob("outbox.db.damaged-?"))) == DAMAGED_KEPT


def test_a_file_removed_in_use_is_written_again(tmp_path, outbox):
    outbox.record([("pump", alarm())], {"pump": b"a"})
    (tmp_path / "outbox.db").unlink()
    outbox.record([("pump", alarm())], {})
    with after_a_crash(tmp_path) as box:
        assert (seqs(box), box.states()) == ([1, 2], {"pump": b"a"})


def test_a_newer_version_is_never_destroyed(tmp_path):
    originals = []
    for _ in range(DAMAGED_KEPT + 1):
        filled(tmp_path, 1)
        with contextlib.closing(sqlite3.connect(tmp_path / "outbox.db")) as db:
            db.execute("PRAGMA user_version = 2")
        originals.append((tmp_path / "outbox.db").read_bytes())
    with contextlib.closing(Outbox(tmp_path, 10)) as box:
        assert "newer driftbell" in box.problem
        assert box.record([("pump", alarm())], {}) == [len(originals) + 1]
    assert [p.read_bytes() for p in sorted(tmp_path.glob("outbox.db.newer-?"))] == originals


def test_version_1_files_open(tmp_path):
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    with contextlib.closing(Outbox(tmp_path, 10)) as box:
        assert (box.problem, box.states(), seqs(box)) == ("", {"pump": b"standing"}, [2, 3])
    shutil.copy(VERSION_1 / "outbox.seq", tmp_path)
    (tmp_path / "outbox.db").unlink()
    assert filled(tmp_path, 1).seq == 4
