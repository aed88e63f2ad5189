"""The processes under measurement, and what the kernel says of them."""

import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from itertools import repeat
from pathlib import Path

from agent.config.load import load
from benchmarks.speed import prepared, traffic
from tests.support.daemon import Daemon

_WARM_BATCH = 10_000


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


def mqtt_config(broker, streams):
    tables = (
        traffic.stream_table(f"s{n}", "local", f'topic = "plant/{n}"') for n in range(streams)
    )
    return f'[source.local]\ntype = "mqtt"\nbroker = "{broker.url}"\n' + "".join(tables)


def scratch():
    """Under /var/tmp, which is on a disk where /tmp may be in memory: fsync must cost its price."""
    return tempfile.TemporaryDirectory(prefix="driftbell-bench-", dir="/var/tmp")


@contextmanager
def unstarted(broker, config, snapshots=None, environment=None):
    """A daemon whose streams have these snapshots, or else have run for a year."""
    with (
        scratch() as folder,
        closing(Daemon(folder, config, broker.port, environment=environment)) as daemon,
    ):
        snapshots = snapshots or repeat(prepared.aged(time.time()))
        prepared.write_checkpoints(load(daemon.config), snapshots)
        yield daemon


def start(daemon):
    """The seconds until it is ready."""
    started = time.monotonic()
    daemon.start(wait=False)
    while "READY=1" not in daemon.notices:
        if daemon.process.poll() is not None:
            raise RuntimeError(daemon.log()[-2000:])
        time.sleep(0.002)
    return time.monotonic() - started


def wait_links(daemon):
    """Unlike `Daemon.wait_links`, it does not ask after each of thousands of streams."""
    daemon.wait(lambda: not brief_status(daemon)["problems"], "all links")


@contextmanager
def running(broker, config, snapshots=None, environment=None):
    with unstarted(broker, config, snapshots, environment) as daemon:
        start(daemon)
        wait_links(daemon)
        yield daemon


def brief_status(daemon):
    return daemon.command("status", "s0")["status"]


def frames_taken(daemon):
    time.sleep(0.1)  # a status counts every stream, so asking without pause would slow the daemon
    return brief_status(daemon)["frames"]


def warm_up(daemon, wire, streams, frames):
    """A frame for each stream in turn. Returns the rows: stream n has had those from row n."""
    rows = traffic.healthy_rows(frames + streams, seed=1)
    packets = traffic.in_turns(rows[n : n + frames] for n in range(streams))
    for first in range(0, len(packets), _WARM_BATCH):
        wire.sendall(b"".join(packets[first : first + _WARM_BATCH]))
        sent = min(first + _WARM_BATCH, len(packets))
        daemon.wait(
            lambda sent=sent: frames_taken(daemon) >= sent,
            lambda: f"the warm-up to be read, after {frames_taken(daemon)} frames",
        )
    settle(daemon.process.pid)
    return rows
