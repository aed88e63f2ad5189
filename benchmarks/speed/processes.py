"""The processes under measurement, and what the kernel says of them."""

import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from firmware_bridge.simulator import CHANNELS
from tests.support.daemon import Daemon


def cpu_seconds(pid):
    """User and system time of all its threads: /proc/PID/stat's figure, but to the nanosecond."""
    return time.clock_gettime(~pid << 3 | 2)


def memory_kib(pid, field="VmRSS"):
    """0 once it has ended."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next((int(line.split()[1]) for line in lines if line.startswith(f"{field}:")), 0)


def settle(pid):
    """Wait until it has worked off what it was given."""
    for _ in range(400):
        before = cpu_seconds(pid)
        time.sleep(0.3)
        if cpu_seconds(pid) - before < 0.01:
            return
    raise RuntimeError("the process stays busy with no input")


def cpu_during(pids, work):
    """Each process's CPU seconds for all that `work()` gives it, and how long the work took."""
    before, started = [cpu_seconds(pid) for pid in pids], time.monotonic()
    work()
    seconds = time.monotonic() - started
    for pid in pids:
        settle(pid)
    return [cpu_seconds(pid) - start for pid, start in zip(pids, before, strict=True)], seconds


class Floor:
    def __init__(self, broker):
        command = [sys.executable, "-P", Path(__file__).with_name("floor.py"), str(broker.port)]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        if self.process.stdout.readline() != "subscribed\n":
            raise RuntimeError("the floor did not start")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.communicate()

    def messages(self):
        print(file=self.process.stdin, flush=True)
        return int(self.process.stdout.readline())


def stream_table(name, source, more=""):
    """Default settings, but for stale_after: warming up has pauses that are no silence."""
    channels = ", ".join(f'"{channel}"' for channel in CHANNELS)
    return (
        f'[stream.{name}]\nsource = "{source}"\nchannels = [{channels}]\n'
        f'stale_after = "1h"\n{more}\n'
    )


def mqtt_config(broker, streams):
    tables = (stream_table(f"s{n}", "local", f'topic = "plant/{n}"') for n in range(streams))
    return f'[source.local]\ntype = "mqtt"\nbroker = "{broker.url}"\n' + "".join(tables)


def scratch():
    """Under /var/tmp, which is on a disk where /tmp may be in memory: fsync must cost its price."""
    return tempfile.TemporaryDirectory(prefix="driftbell-bench-", dir="/var/tmp")


@contextmanager
def running(broker, config):
    with scratch() as folder, Daemon(folder, config, broker.port) as daemon:
        daemon.wait_links()
        yield daemon


def frames_taken(daemon):
    return daemon.status()["frames"]
