"""`driftbell listen` in a process of its own."""

import contextlib
import os
import re
import shlex
import subprocess

from tests.support.daemon import DRIFTBELL, ROOT
from tests.support.waiting import PATIENCE, wait_until

UNIT = ROOT / "systemd" / "driftbell-notify.service"
PROGRAM = "/opt/driftbell/current/bin/driftbell"


def unit_arguments(credentials, broker_url):
    """What the systemd unit gives `listen`. Its URLs are the file `urls` in `credentials`."""
    settings = dict(re.findall(r"^(\w+)=(.*)", UNIT.read_text(), re.MULTILINE))
    assert settings["LoadCredential"] == "urls:/etc/driftbell/notify.urls"
    command = settings["ExecStart"].replace("%d", str(credentials)).replace("%m", "f" * 32)
    program, verb, *arguments = shlex.split(command.replace("$OPTIONS", f"--broker {broker_url}"))
    assert (program, verb) == (PROGRAM, "listen")
    return arguments


@contextlib.contextmanager
def listening(folder, *arguments, out=None, **environment):
    """Yields the process, and a function that gives the lines it has printed.

    Its log is the file `err` in `folder`, and its state is under that folder too.
    """
    printed, errors = folder / "out", folder / "err"
    command = [*DRIFTBELL, "listen", *map(str, arguments)]
    environment = os.environ | {"XDG_STATE_HOME": str(folder), "no_proxy": "*"} | environment
    with printed.open("w") as stdout, errors.open("w") as stderr:
        process = subprocess.Popen(
            command, stdout=out or stdout, stderr=stderr, env=environment, cwd=ROOT
        )
    try:
        wait_until(lambda: "listening to" in errors.read_text(), errors.read_text)
        yield process, lambda: printed.read_text().split("\n")[:-1]
    finally:
        process.terminate()
        process.wait(PATIENCE)
    assert out or "Traceback" not in errors.read_text(), errors.read_text()
