from pathlib import Path

import pytest

from agent.store import volatile

DISK = "20 1 179:2 / / rw,noatime shared:1 - ext4 /dev/mmcblk0p2 rw"
OVERLAY = "21 1 0:20 / / rw shared:1 - overlay overlayroot rw,lowerdir=/ro,upperdir={},workdir=/w"
DATA = "30 21 8:1 / /var/lib/driftbell rw - ext4 /dev/sda1 rw"
STATE = Path("/var/lib/driftbell")


@pytest.mark.parametrize(
    ("mounts", "words"),
    [
        ([DISK], ""),
        ([], ""),
        ([DISK, "22 20 0:9 / /var rw - tmpfs  rw"], "is in memory (tmpfs on /var)"),
        ([DISK, "22 20 0:9 / /var/lib/drift rw - tmpfs none rw"], ""),
        ([DISK, "22 20 0:9 / /var/lib\\040x rw - tmpfs none rw"], ""),
        ([DISK, "22 20 252:0 / /var/lib rw - ext4 /dev/zram0 rw"], "is in memory"),
        ([DISK, DATA, "31 30 0:9 / /var/lib/driftbell rw - ramfs none rw"], "is in memory"),
        ([OVERLAY.format("/hidden/upper")], "is on an overlay (/)"),
        ([OVERLAY.format("/usr"), "22 21 0:9 / /usr rw - tmpfs none rw"], "is on an overlay"),
        ([OVERLAY.format("/usr"), "22 21 8:1 / /usr rw - ext4 /dev/sda1 rw"], ""),
        ([OVERLAY.format("/hidden/upper"), DATA], ""),
    ],
)
def test_it_judges_the_mount_that_holds_the_folder(tmp_path, monkeypatch, mounts, words):
    monkeypatch.setattr(volatile, "MOUNT_TABLE", tmp_path / "mountinfo")
    volatile.MOUNT_TABLE.write_text("".join(f"{line}\n" for line in mounts))
    warning = volatile.why_volatile(STATE)
    assert words in warning and bool(warning) == bool(words)


def test_a_real_tmpfs_is_found_through_a_link_before_the_folder_exists(tmp_path):
    (tmp_path / "link").symlink_to("/dev/shm")
    assert "(tmpfs on /dev/shm)" in volatile.why_volatile(tmp_path / "link" / "not yet")
