import os
import struct
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.store import files
from agent.store.checkpoints import Checkpoints, seal, serialise, unseal
from agent.store.files import file_stem
from agent.store.lock import StateFolderError, locked


@pytest.fixture
def checkpoints(tmp_path):
    checkpoints = Checkpoints(tmp_path)
    for number in (1, 2):
        checkpoints.save("pump", serialise({"number": number}))
    return checkpoints


def test_the_latest_is_loaded(checkpoints):
    assert (checkpoints.load("pump"), checkpoints.load("other")) == ({"number": 2}, None)


def test_every_flipped_bit_and_every_cut_is_noticed():
    sound = seal(serialise({"number": 1, "buffer": bytes(range(40))}))
    flipped = [
        sound[:at] + bytes([sound[at] ^ 1 << bit]) + sound[at + 1 :]
        for at in range(len(sound))
        for bit in range(8)
    ]
    for content in [*flipped, *(sound[:length] for length in range(len(sound)))]:
        with pytest.raises(ValueError, match=r"^its? "):
            unseal(content)


def test_a_damaged_file_is_set_aside_and_the_previous_one_used(checkpoints, tmp_path, caplog):
    (tmp_path / "pump.ckpt").write_bytes(bytes(100))
    assert checkpoints.load("pump") == {"number": 1}
    assert (tmp_path / "pump.ckpt.damaged").read_bytes() == bytes(100)
    assert "pump.ckpt: it is not a checkpoint; set aside" in caplog.text
    assert checkpoints.set_aside == 1


def test_a_newer_version_is_never_destroyed(checkpoints, tmp_path):
    newer = [b"DBCK" + struct.pack(">H", 2) + bytes([fill]) * 20 for fill in (1, 2)]
    for content in newer:
        (tmp_path / "pump.ckpt").write_bytes(content)
        checkpoints.load("pump")
        for _ in range(3):
            checkpoints.save("pump", serialise({}))
    assert sorted(path.read_bytes() for path in tmp_path.glob("*.kept")) == newer


def test_a_file_that_unpacks_to_a_huge_size_is_refused():
    content = b"DBCK\0\1" + zlib.compress(b"\xc6\x05\0\0\0" + bytes(5 << 24), 1)
    with pytest.raises(ValueError, match="cannot be unpacked"):
        unseal(content + struct.pack(">I", zlib.crc32(content)))


@pytest.mark.parametrize("fatal_step", range(4))
def test_a_power_cut_at_any_step_leaves_a_sound_copy(
    checkpoints, tmp_path, monkeypatch, fatal_step
):
    steps = []

    def cut_before(call):
        def step(*arguments):
            if len(steps) == fatal_step:
                raise SystemExit
            steps.append(call.__name__)
            call(*arguments)

        return step

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(files.os, "fsync", cut_before(os.fsync))
        patch.setattr(files.os, "replace", cut_before(os.replace))
        checkpoints.save("pump", serialise({"number": 3}))
    assert steps == ["fsync", "replace", "replace"][:fatal_step]
    assert Checkpoints(tmp_path).load("pump") == {"number": 3 if fatal_step == 3 else 2}
    assert not list(tmp_path.glob("*.tmp"))


def test_a_full_disk_leaves_both_copies(checkpoints, tmp_path):
    (tmp_path / "pump.ckpt.tmp").symlink_to("/dev/full")
    with pytest.raises(OSError, match="No space left"):
        checkpoints.save("pump", serialise({"number": 3}))
    assert checkpoints.load("pump") == {"number": 2}
    assert sorted(os.listdir(tmp_path)) == ["pump.ckpt", "pump.prev"]


def test_only_so_many_checkpoints_of_removed_streams_are_kept(checkpoints, tmp_path):
    os.utime(tmp_path / "pump.ckpt", (0, 0))
    for number in range(40):
        (path := tmp_path / f"tanks.{number}.ckpt").write_bytes(seal(serialise({})))
        os.utime(path, (number, number))
    checkpoints.forget_others(["pump"])
    kept = {path.stem for path in tmp_path.glob("*.ckpt")}
    assert kept == {"pump", *(f"tanks.{number}" for number in range(8, 40))}


@given(st.sets(st.text("a./%2F-\0ü", min_size=1) | st.text(min_size=150), min_size=2))
def test_names_become_distinct_plain_file_names(names):
    stems = {file_stem(name) for name in names}
    assert len(stems) == len(names)
    assert all(len(s) < 200 and s.isascii() and "/" not in s and s[0] not in ".-" for s in stems)


def test_a_state_folder_is_held_by_one_at_a_time(tmp_path):
    folder = tmp_path / "new" / "state"
    with locked(folder), pytest.raises(StateFolderError, match="another driftbell"), locked(folder):
        pass
    with locked(folder):
        assert folder.stat().st_mode & 0o007 == 0


def test_a_state_folder_that_is_a_file(tmp_path):
    (tmp_path / "state").touch()
    with pytest.raises(StateFolderError, match="Not a directory"), locked(tmp_path / "state"):
        pass
