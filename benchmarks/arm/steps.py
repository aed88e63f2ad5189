"""What is run on each ARM system. A step asserts, and returns what it saw."""

import compileall
import platform
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path

from benchmarks.arm.system import Machine
from benchmarks.checkout import CHECKOUT, copy_checkout
from benchmarks.wheels import MACHINES, SYSTEMS, download

TEST_PACKAGES = (
    "python3-numpy python3-msgpack python3-serial python3-scipy python3-pytest python3-hypothesis "
    "tzdata"
)
BORROW = 'import sys\nsys.path.append("/root/venv")\n'
"""What Debian lacks, such as paho 2, comes from this venv: most of it runs as plain Python."""
# No doctests: Debian's pytest imports a second copy of each module for them.
TESTS = [
    *("tests/detect", "tests/decode", "tests/bridge/test_frame.py", "tests/mqtt/test_packets.py"),
    *("tests/alarms", "tests/store", "tests/outbox/test_outbox_formats.py"),
    "tests/streams/test_saved.py",
    # These compare with reference parsers that are compiled for this machine.
    *("--ignore=tests/decode/test_records.py", "--ignore=tests/decode/test_instruments.py"),
    *("-m", "not long"),
]
VERSIONS = "import numpy, platform; print(platform.machine(), 'with numpy', numpy.__version__)"


class Host(Machine):
    """This machine, as one more that writes and reads state."""

    def __init__(self, folder):
        self.name, self.root = platform.machine(), Path("/")
        self.python, self.source, self.states = sys.executable, CHECKOUT, folder / "states"


def prepare(system):
    copy_checkout(system.outside(system.source), "tests", "benchmarks", "docs")
    # Byte code suits any processor, and is made much faster on this one.
    compileall.compile_dir(system.outside(system.source), ddir=system.source, quiet=1)


def install(system):
    wheels = system.outside("/root/wheels")
    shutil.rmtree(wheels, ignore_errors=True)
    download(wheels, *SYSTEMS["Debian 12"], MACHINES[system.name], to_build=True)
    system.run(f"{system.source}/systemd/install.sh --wheels /root/wheels")
    # On arm64 Debian's scipy, which only the tests need, brings one along.
    compilers = list(system.root.glob("usr/bin/*cc"))
    assert system.name == "arm64" or not compilers, "there must be no compiler"
    assert system.run("systemctl is-enabled driftbell") == "enabled"
    assert "is valid" in system.run("driftbell check")
    return system.run(f'{system.python} -c "{VERSIONS}"') + ", and no compiler" * (not compilers)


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
    system.mount(sysconfig.get_path("purelib"), "/root/venv")
    system.outside(f"{system.source}/sitecustomize.py").write_text(BORROW)
    variables = f"PYTHONPATH={system.source} PYTEST_DISABLE_PLUGIN_AUTOLOAD=1"
    pytest = f"python3 -m pytest -q --tb=short --durations=10 {shlex.join(arguments or TESTS)}"
    log = "/root/tests.log"
    code, _ = system.attempt(f"cd {system.source} && {variables} {pytest} >{log} 2>&1")
    lines = system.outside(log).read_text().splitlines()
    assert code == 0, "\n".join([f"see {system.outside(log)}", *lines[-30:]])
    versions = system.run(f'python3 -c "{VERSIONS}"')
    return f"{versions}: {lines[-1]}"
