"""A disk with Debian 12, this checkout and the wheels that it needs."""

import shutil
import subprocess
from pathlib import Path

from benchmarks.wheels import SYSTEMS, download

CHECKOUT = Path(__file__).parents[2]
PACKAGES = (
    "systemd,systemd-sysv,udev,dbus,kmod,linux-image-amd64,"
    "python3,python3-venv,mosquitto,mosquitto-clients,iproute2"
)
REMOTE_UNIT = """
[Service]
ExecStart=/usr/bin/python3 /root/remote.py
Restart=always
RestartSec=1
"""


def build(folder):
    """Returns the disk, kernel and initrd. Debian is fetched once and kept in `folder`."""
    root, disk = folder / "root", folder / "disk.img"
    if not list(root.glob("boot/initrd.img-*")):
        command = ["debootstrap", "--variant=minbase", f"--include={PACKAGES}", "bookworm", root]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    download(root / "root/wheels", *SYSTEMS["Debian 12"], "x86_64", to_build=True)
    source = root / "root/driftbell"
    shutil.rmtree(source, ignore_errors=True)
    for name in ("agent", "firmware_bridge", "systemd"):
        shutil.copytree(CHECKOUT / name, source / name, ignore=shutil.ignore_patterns("*.pyc"))
    for name in ("pyproject.toml", "README.md", "LICENSE", "config.toml"):
        shutil.copy(CHECKOUT / name, source)
    shutil.copy(Path(__file__).with_name("remote.py"), root / "root")
    (root / "etc/systemd/system/remote.service").write_text(REMOTE_UNIT)
    # Byte-compiling all of numpy takes minutes under emulation.
    (root / "etc/pip.conf").write_text("[install]\ncompile = false\n")
    (root / "etc/hostname").write_text("gateway\n")
    (root / "etc/hosts").write_text("127.0.0.1 localhost gateway\n")
    disk.unlink(missing_ok=True)
    subprocess.run(["mkfs.ext4", "-q", "-d", root, disk, "3G"], check=True, capture_output=True)
    return disk, max(root.glob("boot/vmlinuz-*")), max(root.glob("boot/initrd.img-*"))
