"""A QEMU machine with no network card, a UART and a USB serial adapter."""

import json
import shlex
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress

from tests.support.waiting import wait_until

PATIENCE = 3600
KERNEL_OPTIONS = "root=/dev/vda rw console=ttyS0 mitigations=off systemd.wants=remote.service"


class Guest:
    def __init__(self, folder, disk, kernel, initrd):
        self._folder = folder
        self._command = [
            *("qemu-system-x86_64", "-accel", "tcg", "-m", "1024", "-no-reboot"),
            *("-cpu", "Nehalem"),  # numpy needs more than the default processor has
            *("-nodefaults", "-nic", "none", "-display", "none"),
            *("-kernel", kernel, "-initrd", initrd, "-drive", f"file={disk},format=raw,if=virtio"),
            *("-append", KERNEL_OPTIONS),
            *("-serial", f"file:{folder}/console.log", "-serial", "chardev:uart"),
            *("-device", "qemu-xhci", "-device", "usb-serial,chardev=usb"),
            *("-device", "virtio-serial", "-device", "virtserialport,chardev=remote,name=remote"),
        ]
        for name in ("uart", "usb", "remote"):
            self._command += [
                "-chardev",
                f"socket,id={name},path={folder}/{name},server=on,wait=off",
            ]
        self._process = None

    def boot(self):
        (self._folder / "remote").unlink(missing_ok=True)
        self._process = subprocess.Popen(self._command)
        wait_until((self._folder / "remote").exists, "QEMU to start")
        self._remote = self._connect("remote").makefile("rwb")
        self._remote.readline()

    @contextmanager
    def plug(self, name):
        """The other end of a port. The USB adapter is plugged in while its socket is open."""
        with self._connect(name) as cable:
            reader = threading.Thread(target=_discard_echo, args=(cable,))
            reader.start()
            try:
                yield cable
            finally:
                cable.shutdown(socket.SHUT_RDWR)
                reader.join()

    def _connect(self, name):
        cable = socket.socket(socket.AF_UNIX)
        cable.settimeout(PATIENCE)
        wait_until(lambda: cable.connect_ex(str(self._folder / name)) == 0, f"QEMU's {name} port")
        return cable

    def attempt(self, command):
        """The exit code and output of a shell command, run as root."""
        self._send(command)
        code, output = json.loads(self._remote.readline())
        return code, output.strip()

    def run(self, command):
        code, output = self.attempt(command)
        assert code == 0, f"`{command}` exited with {code}:\n{output}"
        return output

    def write(self, path, text):
        self.run(f"mkdir -p $(dirname {path}) && printf %s {shlex.quote(text)} > {path}")

    def reboot(self):
        self._send("systemctl reboot")
        self._process.wait(PATIENCE)
        self.boot()

    def pull_the_plug(self):
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def _send(self, command):
        self._remote.write(json.dumps(command).encode() + b"\n")
        self._remote.flush()


def _discard_echo(cable):
    """A port echoes until it is set to raw, and QEMU stands still while that goes unread."""
    with suppress(ConnectionError):
        while cable.recv(4096):
            pass
