"""A leak, a failing fan, and an operator who acknowledges them just before the agent is killed."""

import time

from benchmarks.faults.rig import FAN_STEP, LEAK_DELAY

_FRAMES_TO_CATCH_UP = 300
"""More than a probation, after which the detector is believed."""


def leak_that_reports_once(rig, rng):
    """Killed within its delay, or just after. It then stands acknowledged until the next leak."""
    rig.acknowledged.pop("cellar", None)
    _report_leak(rig, 0)
    _report_leak(rig, 1)
    time.sleep(rng.uniform(0, 1.5 * LEAK_DELAY))
    rig.kill()
    rig.daemon.start()
    rig.leaks += 1
    rig.daemon.wait(lambda: _alarm(rig, "cellar"), "the leak's alarm")
    _acknowledge_and_kill(rig, "cellar")
    rig.daemon.start()


def acknowledged_change(rig, rng):
    """The fault spreads to a second channel, of which the last checkpoint knows nothing."""
    rig.daemon.command("accept", "fan")
    rig.daemon.wait(lambda: rig.daemon.stream("fan")["state"] == "normal", "the fan to be learned")
    _fail(rig, "speed")
    rig.daemon.stop()
    checkpoint = rig.daemon.state_dir / "checkpoints/fan.ckpt"
    before_it_spread = checkpoint.read_bytes()
    rig.daemon.start()
    _fail(rig, "power")
    _acknowledge_and_kill(rig, "fan")
    checkpoint.write_bytes(before_it_spread)  # as if the kill had come before the next was written
    rig.daemon.start()
    rig.daemon.wait_frames("fan", _FRAMES_TO_CATCH_UP)
    check_acknowledgements(rig)
    # Other faults may ruin its checkpoints, and then the alarm rightly ends.
    rig.acknowledged.pop("fan", None)


def check_acknowledgements(rig):
    for name, onset in list(rig.acknowledged.items()):
        state = rig.daemon.stream(name)["state"]
        if (state, _alarm(rig, name).get("onset")) != ("acknowledged", onset):
            rig.lost_acknowledgements.append((name, rig.newest()["seq"]))
            del rig.acknowledged[name]


def _acknowledge_and_kill(rig, name):
    onset = _alarm(rig, name)["onset"]
    assert rig.daemon.command("ack", name)["ok"]
    rig.kill()
    rig.acknowledged[name] = onset
    rig.acknowledgements += 1


def _fail(rig, channel):
    rig.fan[channel] += FAN_STEP
    rig.daemon.wait(lambda: channel in _alarm(rig, "fan").get("ch", ()), f"an alarm on {channel}")


def _report_leak(rig, value):
    """Again only if it was not read: a port that has just been opened drops a line."""
    before = rig.daemon.stream("cellar")["frames"]

    def is_read():
        with rig.cable:
            rig.device.offer(b"node:21,leak:%d\n" % value)
        time.sleep(0.1)
        return rig.daemon.stream("cellar")["frames"] > before

    rig.daemon.wait(is_read, "the leak sensor's report")


def _alarm(rig, name):
    return next(iter(rig.daemon.stream(name)["alarms"]), {})
