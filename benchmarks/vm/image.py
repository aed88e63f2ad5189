"""A disk with Debian 12, this checkout and the wheels that it needs."""

import shutil
import subprocess
from pathlib import Path

from benchmarks.checkout import copy_checkout
from benchmarks.wheels import SYSTEMS, download

PACKAGES = (
    "systemd,systemd-sysv,udev,dbus,kmod,linux-image-amd64,"
    "python3,python3-venv,mosquitto,mosquitto-clients,iproute2,openocd"
)
"""openocd is there for its udev rule, which gives an FTDI adapter to the group plugdev."""
REMOTE_UNIT = """
[Service]
ExecStart=/usr/bin/python3 /root/remote.py
Restart=always
RestartSec=1
"""


def build(folder):
    """Returns the disk, kernel and initrd. Debian is fetched once and kept in `folder`."""
    root, disk = folder / "root", folder / "disk.img"
    fetched = folder / "packages"
    if not fetched.exists() or fetched.read_text() != PACKAGES:
        shutil.rmtree(root, ignore_errors=True)
        command = ["debootstrap", "--variant=minbase", f"--include={PACKAGES}", "bookworm", root]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        fetched.write_text(PACKAGES)
    download(root / "root/wheels", *SYSTEMS["Debian 12"], "x86_64", "notify", to_build=True)
    copy_checkout(root / "root/driftbell")
    shutil.copy(Path(__file__).with_name("remote.py"), root / "root")
    (root / "etc/systemd/system/remote.service").write_text(REMOTE_UNIT)
    # Byte-compiling all of numpy takes minutes under emulation.
    (root / "etc/pip.conf").write_text("[install]\ncompile = false\n")
    (root / "etc/hostname").write_text("gateway\n")
    (root / "etc/hosts").write_text("127.0.0.1 localhost gateway\n")
    disk.unlink(missing_ok=True)
    subprocess.run(["mkfs.ext4", "-q", "-d", root, disk, "3G"], check=True, capture_output=True)
    return disk, max(root.glob("boot/vmlinuz-*")), max(root.glob("boot/initrd.img-*"))
