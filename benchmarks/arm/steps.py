"""What is run on each ARM system. A step asserts, and returns what it saw."""

import platform
import shlex
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

from benchmarks.arm.system import Machine
from benchmarks.checkout import CHECKOUT, copy_checkout
from benchmarks.wheels import MACHINES, SYSTEMS, download

TEST_PACKAGES = (
    "python3-numpy python3-msgpack python3-serial python3-scipy python3-pytest python3-hypothesis "
    "tzdata"
)
BORROWED = ("paho", "cobs")
"""Debian 12 has these too old or not at all. They run as plain Python, so this venv's will do."""
TESTS = [
    *("agent/detect", "tests/detect"),
    *("agent/decode", "tests/decode", "tests/bridge/test_frame.py", "tests/mqtt/test_packets.py"),
    *("tests/alarms", "tests/store", "tests/outbox/test_outbox_formats.py"),
    "tests/streams/test_saved.py",
]
VERSIONS = "import numpy, platform; print(platform.machine(), 'with numpy', numpy.__version__)"


class Host(Machine):
    """This machine, as one more that writes and reads state."""

    def __init__(self, folder):
        self.name, self.root = platform.machine(), Path("/")
        self.python, self.source, self.states = sys.executable, CHECKOUT, folder / "states"


def prepare(system):
    copy_checkout(system.outside(system.source), "tests", "benchmarks", "docs")
    for name in BORROWED:
        package = next(iter(find_spec(name).submodule_search_locations))
        shutil.copytree(package, system.outside(f"/root/borrowed/{name}"), dirs_exist_ok=True)


def install(system):
    wheels = system.outside("/root/wheels")
    shutil.rmtree(wheels, ignore_errors=True)
    download(wheels, *SYSTEMS["Debian 12"], MACHINES[system.name], to_build=True)
    system.run(f"{system.source}/systemd/install.sh --wheels /root/wheels")
    assert not list(system.root.glob("usr/bin/*cc")), "there must be no compiler"
    assert system.run("systemctl is-enabled driftbell") == "enabled"
    assert "is valid" in system.run("driftbell check")
    return system.run(f'{system.python} -c "{VERSIONS}"') + ", and no compiler"


def cross_state(machines):
    """With what the installer left: each reads what each of the others wrote."""

    def run(machine, verb, writer):
        module = f"{machine.python} -m benchmarks.arm.state"
        machine.run(f"cd {machine.source} && {module} {verb} {machine.states}/{writer.name}")

    for writer in machines:
        run(writer, "write", writer)
        written = writer.outside(writer.states) / writer.name
        for reader in machines:
            if reader is not writer:
                copy = reader.outside(reader.states) / writer.name
                shutil.rmtree(copy, ignore_errors=True)
                shutil.copytree(written, copy)
                run(reader, "read", writer)
    return f"{', '.join(machine.name for machine in machines)} each went on from the others' state"


def run_tests(system, arguments):
    """With Debian's Python and packages."""
    if system.attempt(f"dpkg --status {TEST_PACKAGES}")[0]:
        # Byte-compiling all of scipy takes minutes under emulation.
        system.run("dpkg-divert --rename /usr/bin/py3compile && ln -sf true /usr/bin/py3compile")
        system.run(f"apt-get update && apt-get install --yes {TEST_PACKAGES}")
    pytest = f"python3 -m pytest -q --tb=short --durations=10 {shlex.join(arguments or TESTS)}"
    log = "/root/tests.log"
    code, _ = system.attempt(
        f"cd {system.source} && PYTHONPATH=/root/borrowed {pytest} >{log} 2>&1"
    )
    lines = system.outside(log).read_text().splitlines()
    assert code == 0, "\n".join([f"see {system.outside(log)}", *lines[-30:]])
    versions = system.run(f'python3 -c "{VERSIONS}"')
    return f"{versions}: {lines[-1]}"
