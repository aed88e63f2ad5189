import random

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.outbox import spare
from agent.outbox.outbox import Outbox
from agent.outbox.quarantine import DAMAGED_KEPT
from tests.outbox.outboxes import (
    after_a_crash,
    crash,
    drained,
    filled,
    opened,
    seqs,
    without_spare,
)
from tests.support.disk import OUTBOX_COPIES, RUINS, ruin
from tests.support.messages import alarm


@pytest.mark.parametrize("how", RUINS)
@pytest.mark.parametrize("name", [*OUTBOX_COPIES, "outbox.seq"])
def test_no_one_file_takes_an_event_or_a_command_with_it(tmp_path, name, how):
    filled(tmp_path, 3)
    box = Outbox(tmp_path, 1000)
    for number in range(40):
        box.record([("pump", alarm())] * 2, {"pump": b"%d" % number})
        box.delivered(box.first().seq)
    box.record([], {"pump": b"shelved"})
    crash(box, tmp_path)
    ruin(tmp_path / name, how, random.Random(name + how))
    with opened(tmp_path) as box:
        assert box.is_whole and box.record([("fan", alarm())], {}) == [84]
        for copy in ("outbox.db*", "outbox.spare-?"):
            with after_a_crash(tmp_path, without=copy) as other:
                assert (other.states(), seqs(other)) == ({"pump": b"shelved"}, [*range(41, 85)])


STEPS = st.one_of(
    st.tuples(st.just("record"), st.integers(0, 30), st.sampled_from([None, b"a", b"b" * 3000])),
    st.tuples(st.just("deliver"), st.integers(1, 30)),
    st.tuples(st.just("crash"), st.sampled_from(OUTBOX_COPIES), st.sampled_from(list(RUINS))),
    st.tuples(st.just("stop")),
)


@given(st.lists(STEPS, min_size=5, max_size=25), st.integers(0, 99))
def test_it_matches_a_plain_list_through_any_run_of_crashes(tmp_path_factory, steps, seed):
    folder, rng = tmp_path_factory.mktemp("box"), random.Random(seed)
    waiting, state, seq = [], None, 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spare, "_SLACK", 2000)
        patch.setattr(spare, "ROOM", 20_000)
        patch.setattr(spare, "_EVENTS_A_RECORD", 7)
        box = Outbox(folder, 1000)
        for step in [*steps, ("stop",)]:
            box.record([], {})
            match step:
                case "record", count, state:
                    box.record([("pump", alarm())] * count, {"pump": state})
                    waiting += range(seq + 1, seq + count + 1)
                    seq += count
                case "deliver", count:
                    for _ in waiting[:count]:
                        box.delivered(waiting.pop(0))
                case "crash", name, how:
                    crash(box, folder)
                    ruin(folder / name, how, rng)
                    box = Outbox(folder, 1000)
                case ("stop",):
                    box.close()
                    box = Outbox(folder, 1000)
            assert (box.pending, box.states().get("pump")) == (len(waiting), state)
            assert box.is_whole
    assert (seqs(box), box.record([("pump", alarm())], {})) == (waiting, [seq + 1])
    box.close()


@pytest.mark.parametrize(
    ("name", "how", "words"),
    [
        ("outbox.db", "all noise", "outbox.db is damaged"),
        ("outbox.db", "emptied", "outbox.db is missing or empty"),
        ("outbox.spare-b", "all noise", "outbox.spare lacks events"),
    ],
)
def test_damage_that_costs_nothing_is_still_reported(tmp_path, name, how, words):
    for _ in range(2):
        filled(tmp_path, 1)
    ruin(tmp_path / name, how, random.Random(0))
    with opened(tmp_path) as box:
        assert box.problem.endswith(f"{words}; nothing is lost, since the other copy is whole")


def test_an_older_spare_makes_up_for_the_rows_that_sqlite_has_lost(tmp_path):
    first = filled(tmp_path, 3)
    filled(tmp_path, 2)
    ruin(tmp_path / "outbox.spare-b", "all zeros", random.Random(0))
    path = tmp_path / "outbox.db"
    path.write_bytes(path.read_bytes().replace(first.payload, bytes(len(first.payload))))
    with opened(tmp_path) as box:
        assert (box.is_whole, seqs(box)) == (False, [1, 2, 3, 4, 5])


@pytest.mark.parametrize("seed", range(40))
def test_with_no_spare_damage_is_reported_or_harmless_and_seq_never_goes_back(tmp_path, seed):
    filled(tmp_path, 100)
    without_spare(tmp_path)
    rng, path = random.Random(seed), tmp_path / "outbox.db"
    data = bytearray(path.read_bytes())
    at = rng.choice([rng.randrange(100), rng.randrange(5000), rng.randrange(len(data))])
    size = rng.choice([1, 8, 2000])
    data[at : at + size] = rng.randbytes(size)
    path.write_bytes(data[: rng.randrange(len(data))] if seed % 5 == 0 else data)
    with opened(tmp_path) as box:
        kept = drained(box)
        assert all(msgpack.unpackb(entry.payload)["seq"] == entry.seq for entry in kept)
        assert box.problem or (len(kept), box.states()) == (100, {"pump": b"standing"})
        assert box.record([("pump", alarm())], {}) == [101]
        with after_a_crash(tmp_path) as again:
            assert (seqs(again), again.problem) == ([101], "")


def test_with_no_spare_one_bad_row_costs_only_itself(tmp_path):
    first, path = filled(tmp_path, 100), tmp_path / "outbox.db"
    without_spare(tmp_path)
    path.write_bytes(path.read_bytes().replace(first.payload, bytes(len(first.payload))))
    with opened(tmp_path) as box:
        assert "99 unsent events were saved" in box.problem
        assert (seqs(box), box.states()) == (list(range(2, 101)), {"pump": b"standing"})
        box.record([], {})
    assert (tmp_path / "outbox.db.damaged-1").exists()


def test_seq_rises_even_when_every_file_is_ruined_and_wrecks_do_not_pile_up(tmp_path):
    filled(tmp_path, 5)
    for _ in range(DAMAGED_KEPT + 2):
        for name in ("outbox.db", "outbox.seq", "outbox.spare-a", "outbox.spare-b"):
            (tmp_path / name).write_bytes(b"ruined" * 500)
        assert filled(tmp_path, 1).seq > 10**12
    assert len(list(tmp_path.glob("outbox.db.damaged-?"))) == DAMAGED_KEPT


@pytest.mark.parametrize(
    ("removed", "other"), [("outbox.db", "outbox.spare-?"), ("outbox.spare-?", "outbox.db*")]
)
def test_a_file_removed_in_use_is_written_again(tmp_path, outbox, removed, other):
    outbox.record([("pump", alarm())], {"pump": b"a"})
    for path in tmp_path.glob(removed):
        path.unlink()
    outbox.record([("pump", alarm())], {})
    with after_a_crash(tmp_path, without=other) as box:
        assert (seqs(box), box.states()) == ([1, 2], {"pump": b"a"})


def test_a_crash_at_any_byte_of_a_new_spare_leaves_the_one_before(tmp_path, monkeypatch):
    monkeypatch.setattr(spare, "_EVENTS_A_RECORD", 2)
    filled(tmp_path, 3)
    filled(tmp_path, 2)
    path = tmp_path / "outbox.spare-b"
    written = path.read_bytes()[:5000].rstrip(b"\0")
    for length in range(len(written)):
        path.write_bytes(written[:length])
        (tmp_path / "alone-b").write_bytes(written[:length])
        found = spare.Spare(tmp_path / "outbox.spare", print).read()
        assert (list(found.events), found.partial) == ([1, 2, 3], False)
        assert spare.Spare(tmp_path / "alone", print).read().partial


def test_an_old_sqlite_file_under_a_new_log_does_not_outvote_the_spare(tmp_path):
    filled(tmp_path, 1)
    old = (tmp_path / "outbox.db").read_bytes()
    with opened(tmp_path) as box:
        box.record([], {"pump": b"shelved"})
    box = Outbox(tmp_path, 1000)
    box.record([("fan", alarm())], {})
    crash(box, tmp_path)
    (tmp_path / "outbox.db").write_bytes(old)
    with opened(tmp_path) as box:
        assert "outbox.db is partly out of date; nothing is lost" in box.problem
        box.record([], {})
        with after_a_crash(tmp_path, without="outbox.spare-?") as other:
            assert (other.states(), seqs(other)) == ({"pump": b"shelved"}, [1, 2])


@pytest.mark.parametrize("at", range(16, 100, 2))
def test_no_wrong_byte_in_sqlites_header_leaves_one_copy_for_good(tmp_path, at):
    filled(tmp_path, 1)
    with open(tmp_path / "outbox.db", "r+b") as file:
        file.seek(at)
        file.write(b"\x7f")
    filled(tmp_path, 1)
    without_spare(tmp_path)
    with opened(tmp_path) as box:
        assert (box.is_whole, seqs(box)) == (True, [1, 2])
