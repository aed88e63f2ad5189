"""Each fault is a function of the rig and a seeded random generator."""

import random
import resource
import time

from benchmarks.faults.acknowledgements import acknowledged_change, leak_that_reports_once
from tests.support.disk import OUTBOX_COPIES, RUINS, fill, ruin
from tests.support.waiting import wait_until

YEAR = 365 * 86400


def sigkill(rig, rng):
    time.sleep(rng.uniform(0, 0.6))
    rig.kill()
    rig.daemon.start()


def sigkill_while_starting(rig, rng):
    rig.kill()
    rig.daemon.start(wait=False)
    time.sleep(rng.uniform(0.1, 0.8))
    rig.kill()
    rig.daemon.start()


def broker_restart(rig, rng):
    rig.broker.stop()
    rig.wait_for_backlog()
    if rng.random() < 0.5:
        sigkill(rig, rng)
    rig.broker.start()


def stalled_connection(rig, rng):
    """Half the time only the acknowledgements are lost, which forces a repeat."""
    rig.wait_for_alarms()
    rig.relay.stall(requests=rng.random() < 0.5)
    rig.wait_for_backlog()
    if rng.random() < 0.5:
        sigkill(rig, rng)
    rig.relay.cut()


def stall_until_noticed(rig, rng):
    rig.wait_for_alarms()
    rig.relay.stall()
    rig.wait_for_backlog()
    wait_until(lambda: rig.daemon.status()["pending"] < 3, "the agent to notice", timeout=120)


def unplugged_port(rig, rng):
    with rig.cable:
        rig.device.unplug()
    time.sleep(rng.uniform(0, 0.4))
    if rng.random() < 0.5:
        sigkill(rig, rng)
    with rig.cable:
        rig.device.plug()


def clock_jump(rig, rng):
    offset = rng.choice([-1, 1]) * rng.choice([3600, 86400, 10 * YEAR])
    rig.set_clock(offset)
    rig.daemon.wait(
        lambda: abs(rig.newest().get("t", 0) / 1000 - time.time() - offset) < 600,
        "an alarm stamped by the new clock",
    )


def unwritable_disk(rig, rng):
    """Every write past a file's first kilobyte fails, so events live in memory alone."""
    pid, limit = rig.daemon.process.pid, resource.RLIMIT_FSIZE
    before = resource.prlimit(pid, limit)
    resource.prlimit(pid, limit, (1024, before[1]))
    rig.daemon.wait(lambda: _complains(rig, "in memory only"), "the disk to be reported")
    rig.wait_for_alarms()
    resource.prlimit(pid, limit, before)
    rig.daemon.wait(lambda: not _complains(rig, ": events "), "the disk to be used again")


def full_disk(rig, rng):
    """Only for a state folder on a small file system of its own."""
    filler = rig.daemon.state_dir / "filler"
    fill(filler)
    broker_restart(rig, rng)
    # Whatever a clean stop frees, the program that filled the disk takes too.
    rig.daemon.stop()
    fill(filler)
    rig.daemon.start()
    rig.wait_for_alarms()
    sigkill(rig, rng)
    rig.wait_for_alarms()
    filler.unlink()
    rig.daemon.wait(lambda: not _complains(rig, "one copy"), "both copies to be written again")


def damaged_checkpoint(rig, rng):
    rig.daemon.stop()
    _ruin(rig, rng.choice(sorted(rig.daemon.state_dir.rglob("*.ckpt"))), rng)
    rig.daemon.start()


def damaged_counter(rig, rng):
    rig.kill()
    _ruin(rig, rig.daemon.state_dir / "outbox.seq", rng)
    rig.daemon.start()


def damaged_outbox(rig, rng):
    """One of its files, while it holds events that the broker has not seen."""
    rig.wait_for_alarms()
    rig.relay.stall()
    rig.wait_for_backlog()
    rig.kill()
    _ruin(rig, rig.daemon.state_dir / rng.choice(OUTBOX_COPIES), rng)
    rig.daemon.start()
    rig.relay.cut()


def _ruin(rig, path, rng):
    how = rng.choice(list(RUINS))
    rig.note(f"{path.name}: {how}")
    # A generator of its own, or the file's size would change which faults come next.
    ruin(path, how, random.Random(rng.random()))


def _complains(rig, words):
    return any(words in problem for problem in rig.daemon.status()["problems"])


EVERYDAY = [
    sigkill,
    sigkill_while_starting,
    broker_restart,
    stalled_connection,
    unplugged_port,
    clock_jump,
    unwritable_disk,
    damaged_checkpoint,
    damaged_counter,
    damaged_outbox,
    leak_that_reports_once,
    acknowledged_change,
]
