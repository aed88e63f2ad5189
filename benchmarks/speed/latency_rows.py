"""From the publishing of the deciding frame to the alarm's arrival at a subscriber."""

import statistics
import time
from contextlib import ExitStack
from pathlib import Path

import msgpack
import numpy as np

from benchmarks.false_clock import FalseClock
from benchmarks.speed import prepared, traffic
from benchmarks.speed.processes import cpu_during, mqtt_config, running, scratch, warm_up
from benchmarks.speed.results import Result, amount, limited
from tests.support.broker import Mosquitto
from tests.support.waiting import wait_until

_WARM_FRAMES = 40
_FRAMES = 10
_RUSH_FRAME = 4
"""Each stream's first frame of the new hour, or the one that ends its learning."""
_FAULT_STARTS = (2, 3, 4, 5)  # a gross fault is told at about its third frame


def latency(scale):
    """About 20 alarms a second, each on a stream of its own."""
    faulty = round(200 * scale)
    delays, _ = _measure(faulty, faulty, prepared.DAY / 2 + 1800, rate=faulty * 0.4)
    yield from _results("frame to alarm", delays, 100)


def rush(scale):
    """The faults are on 100 streams, which close the hour and the day with all the others."""
    streams, faulty = round(1000 * scale), round(100 * scale)
    for title, second_of_day, learners in (
        ("close an hour", prepared.DAY / 2, 0),
        ("close a day", 0, 0),
        ("end learning", prepared.DAY / 2 + 1800, streams),
    ):
        count = faulty + learners if learners else streams
        delays, cpu = _measure(count, faulty, second_of_day, rate=count, learners=learners)
        yield from _results(f"as {streams:,} {title}", delays, 250)
        yield Result(f"  CPU for those {_FRAMES} s of frames", amount(cpu, "s"))


def _results(title, delays, most):
    p99 = float(np.percentile(delays, 99, method="higher"))
    yield limited(f"{title}, p99 of {len(delays)} alarms", p99, "ms", most)
    yield Result("  median", amount(statistics.median(delays), "ms"))


def _measure(streams, faulty, second_of_day, *, rate, learners=0):
    """Milliseconds for each alarm, and CPU seconds. The last `learners` streams are learning.

    The daemon's clock is set so that the rush frames begin at `second_of_day`, tomorrow in UTC.
    """
    moment = (time.time() // prepared.DAY + 1) * prepared.DAY + second_of_day
    before = moment - prepared.STEP
    aged = prepared.aged(before)
    learner = prepared.learning(before, 1000 - _WARM_FRAMES - _RUSH_FRAME - 1)
    snapshots = [aged] * (streams - learners) + [learner] * learners
    rows = traffic.healthy_rows(streams * _FRAMES, seed=2).reshape(streams, _FRAMES, -1)
    chosen = range(0, streams - learners, (streams - learners) // faulty)
    for turn, stream in enumerate(chosen):
        rows[stream, _FAULT_STARTS[turn % len(_FAULT_STARTS)] :, 0] += 10
    packets, arrivals, left_at = traffic.in_turns(rows), {}, []

    def on_alarm(_client, _data, message):
        if msgpack.unpackb(message.payload)["kind"] == "raised":
            arrivals.setdefault(int(message.topic.rpartition("/s")[2]), time.monotonic())

    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto())
        clock = FalseClock(Path(stack.enter_context(scratch())))
        clock.set_offset(round(before - time.time()))
        environment = clock.environment | {"TZ": "UTC"}
        daemon = stack.enter_context(
            running(broker, mqtt_config(broker, streams), snapshots, environment)
        )
        wire = stack.enter_context(traffic.connect(broker))
        warm = warm_up(daemon, wire, streams, _WARM_FRAMES)
        broker.client("driftbell/gw1/alarm/+").paho.on_message = on_alarm
        times = moment + (np.arange(_FRAMES) - _RUSH_FRAME) * streams / rate
        begin = int(time.time()) + 4  # by when the daemon has dealt with the step of its clock
        clock.set_offset(round(times[0] - begin))
        time.sleep(begin - time.time())
        (cpu,), _ = cpu_during(
            [daemon.process.pid], lambda: left_at.extend(traffic.publish(wire, packets, rate))
        )
        wait_until(lambda: arrivals.keys() >= set(chosen), "an alarm for each fault", 10)
    delays = []
    for stream in chosen:
        frame = _deciding_frame(aged, before, warm[stream:][:_WARM_FRAMES], times, rows[stream])
        delays.append(1000 * (arrivals[stream] - left_at[frame * streams + stream]))
    if min(delays) < 0:
        raise RuntimeError("the daemon's events are not the library's")
    return delays, cpu


def _deciding_frame(snapshot, warmed_at, warm, times, rows):
    """The library, given the same rows, says which of them raises the alarm."""
    detector = prepared.watch_from(snapshot).detector
    detector.update_many(warm, times=np.full(len(warm), warmed_at))
    first = detector.frames
    return detector.update_many(rows, times=times)[0].frame - first
