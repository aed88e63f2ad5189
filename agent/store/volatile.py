"""Whether a folder outlasts a reboot, judged from the kernel's table of mounts."""

import os
import re
from pathlib import Path
from typing import NamedTuple

MOUNT_TABLE = Path("/proc/self/mountinfo")
_IN_MEMORY = ("tmpfs", "ramfs", "devtmpfs", "rootfs")
_RAM_DISKS = ("/dev/zram", "/dev/ram")
_OVERLAYS = ("overlay", "aufs", "fuse.fuse-overlayfs")


class _Mount(NamedTuple):
    point: Path
    kind: str
    device: str
    options: str

    @property
    def in_memory(self) -> bool:
        return self.kind in _IN_MEMORY or self.device.startswith(_RAM_DISKS)


def why_volatile(folder: Path) -> str:
    """A warning, or "" if the folder lasts or nothing is known. It need not exist yet."""
    mounts = _read_mounts()
    mount = _mount_of(folder, mounts)
    if mount is not None and mount.in_memory:
        place = f"is in memory ({mount.kind} on {mount.point}), so a reboot loses"
    elif mount is not None and mount.kind in _OVERLAYS and not _writes_to_disk(mount, mounts):
        place = f"is on an overlay ({mount.point}), so a reboot or a new container may lose"
    else:
        return ""
    return f"{folder} {place} what was learned and all unsent alarms: put state_dir on a real disk"


def _writes_to_disk(overlay: _Mount, mounts: list[_Mount]) -> bool:
    """An overlay keeps changes in its upper folder, which a Pi has in memory and often hides."""
    upper = re.search(r"\bupperdir=([^,]+)", overlay.options)
    if upper is None or not os.path.isdir(upper[1]):
        return False
    below = _mount_of(Path(upper[1]), mounts)
    return below is not None and not below.in_memory and below.kind not in _OVERLAYS


def _mount_of(path: Path, mounts: list[_Mount]) -> _Mount | None:
    """The deepest mount above the path; of two in one place, the later."""
    real = Path(os.path.realpath(path))
    above = [mount for mount in reversed(mounts) if real.is_relative_to(mount.point)]
    return max(above, key=lambda mount: len(mount.point.parts), default=None)


def _read_mounts() -> list[_Mount]:
    try:
        lines = os.fsdecode(MOUNT_TABLE.read_bytes()).split("\n")
    except OSError:
        return []
    mounts = []
    for line in filter(None, lines):
        place, _, file_system = line.partition(" - ")
        point, kind, device, options = map(
            _unescaped, [place.split(" ")[4], *file_system.split(" ", 2)]
        )
        mounts.append(_Mount(Path(point), kind, device, options))
    return mounts


def _unescaped(field: str) -> str:
    """The table writes a space, a tab or a backslash as three octal digits."""
    return re.sub(r"\\([0-7]{3})", lambda digits: chr(int(digits[1], 8)), field)
