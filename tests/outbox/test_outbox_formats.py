import contextlib
import shutil
import sqlite3
import zlib
from pathlib import Path

import pytest

from agent.outbox.quarantine import DAMAGED_KEPT
from tests.outbox.outboxes import (
    after_a_crash,
    filled,
    opened,
    seqs,
    without_spare,
)
from tests.support.messages import alarm

FIXTURES = Path(__file__).parents[1] / "fixtures"
VERSION_1 = FIXTURES / "outbox-v1"


def test_a_newer_version_is_never_destroyed(tmp_path):
    originals = []
    for _ in range(DAMAGED_KEPT + 1):
        filled(tmp_path, 1)
        with contextlib.closing(sqlite3.connect(tmp_path / "outbox.db")) as db:
            db.execute("PRAGMA user_version = 2")
        originals.append((tmp_path / "outbox.db").read_bytes())
    with opened(tmp_path) as box:
        assert "newer driftbell" in box.problem
        assert box.record([("pump", alarm())], {}) == [len(originals) + 1]
    assert [p.read_bytes() for p in sorted(tmp_path.glob("outbox.db.newer-?"))] == originals


def test_version_1_files_open(tmp_path):
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    with opened(tmp_path) as box:
        assert (box.problem, box.states(), seqs(box)) == ("", {"pump": b"standing"}, [2, 3])
    shutil.copy(VERSION_1 / "outbox.seq", tmp_path)
    (tmp_path / "outbox.db").unlink()
    without_spare(tmp_path)
    assert filled(tmp_path, 1).seq == 4


def test_a_folder_without_a_spare_gains_one(tmp_path):
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    with opened(tmp_path) as box:
        box.record([], {})
        assert (box.is_whole, box.problem) == (True, "")
        for copy in ("outbox.db*", "outbox.spare-?"):
            with after_a_crash(tmp_path, without=copy) as other:
                assert (other.states(), seqs(other)) == ({"pump": b"standing"}, [2, 3])


@pytest.mark.parametrize("files", ["outbox.db", "outbox.spare-?"])
def test_either_copy_of_a_version_1_folder_with_a_spare_opens(tmp_path, files):
    for path in (FIXTURES / "outbox-spare-v1").glob(files):
        shutil.copy(path, tmp_path)
    with opened(tmp_path) as box:
        assert (box.is_whole, box.states(), seqs(box)) == (True, {"pump": b"shelved"}, [2, 3])


def test_a_newer_spare_is_never_destroyed(tmp_path):
    filled(tmp_path, 1)
    newer = b"DBOS\0\2" + zlib.crc32(b"DBOS\0\2").to_bytes(4) + b"unknown"
    (tmp_path / "outbox.spare-a").write_bytes(newer)
    with opened(tmp_path) as box:
        assert "outbox.spare-a is from a newer driftbell" in box.problem
        box.record([("pump", alarm())], {})
        assert seqs(box) == [1, 2]
    assert (tmp_path / "outbox.spare-a.newer-1").read_bytes() == newer


def test_a_version_1_file_whose_damage_makes_sqlite_run_out_of_memory_is_set_aside(tmp_path):
    data = bytearray((VERSION_1 / "outbox.db").read_bytes())
    data[856:862] = b"\xff" * 6  # the length of a row of the schema
    (tmp_path / "outbox.db").write_bytes(data)
    shutil.copy(VERSION_1 / "outbox.seq", tmp_path)
    assert filled(tmp_path, 1).seq == 4
    assert (tmp_path / "outbox.db.damaged-1").read_bytes() == data
