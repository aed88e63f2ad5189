"""Debian 12 for an ARM processor, in a folder that commands are run in."""

import shutil
import subprocess
from pathlib import Path

EMULATORS = {"arm64": "qemu-aarch64", "armhf": "qemu-arm"}
BINFMT = Path("/proc/sys/fs/binfmt_misc")
ENVIRONMENT = {
    "PATH": "/usr/local/bin:/usr/sbin:/usr/bin",
    "HOME": "/root",
    "LANG": "C.UTF-8",
    "DEBIAN_FRONTEND": "noninteractive",
    "DRIFTBELL_TEST_PATIENCE": "900",  # seconds: emulation is ten times slower, or more
}


class Machine:
    """A subclass sets `name`, `root`, and the paths of its `python`, `source` and `states`."""

    def outside(self, path):
        """Where one of its paths is on this machine."""
        return self.root / Path(path).relative_to("/")

    def attempt(self, command):
        """The exit code and output of a shell command, run as root."""
        done = subprocess.run(
            ["chroot", self.root, "sh", "-c", command],
            env=ENVIRONMENT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
        )  # fmt: skip
        return done.returncode, done.stdout.strip()

    def run(self, command):
        code, output = self.attempt(command)
        assert code == 0, f"`{command}` on {self.name} exited with {code}:\n{output}"
        return output


class System(Machine):
    """Use it in a mount namespace of its own, so that its mounts end with the process."""

    python, source, states = "/opt/driftbell/current/bin/python", "/root/driftbell", "/root/states"

    def __init__(self, folder, architecture):
        self.name, self.root = architecture, folder / architecture
        _register(EMULATORS[architecture])
        if not self.root.exists():
            self._fetch()
        for name in ("/proc", "/dev"):
            self.mount(name, name)

    def mount(self, folder, inside):
        self.outside(inside).mkdir(exist_ok=True)
        subprocess.run(["mount", "--rbind", folder, self.outside(inside)], check=True)

    def _fetch(self):
        """As little as a gateway can have: the installer must bring the rest."""
        unfinished = self.root.with_suffix(".part")
        shutil.rmtree(unfinished, ignore_errors=True)
        options = [f"--architectures={self.name}", "--include=python3,systemd,mosquitto"]
        options += ["--variant=apt", "--skip=check/qemu", "--quiet"]
        options += ['--aptopt=APT::Install-Recommends "false"', "--dpkgopt=force-unsafe-io"]
        subprocess.run(["mmdebstrap", *options, "bookworm", unfinished], check=True)
        unfinished.rename(self.root)


def _register(emulator):
    """Have the kernel run ARM programs with it, as Debian does at boot where systemd runs."""
    if not (BINFMT / "register").exists():
        subprocess.run(["mount", "-t", "binfmt_misc", "binfmt_misc", BINFMT], check=True)
    if not (BINFMT / emulator).exists():
        rule = Path(f"/usr/lib/binfmt.d/{emulator}.conf").read_text()
        (BINFMT / "register").write_text(rule.strip())
