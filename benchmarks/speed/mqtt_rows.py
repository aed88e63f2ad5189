"""The daemon and the floor, subscribed to the same mosquitto and fed the same messages."""

import re
import statistics
import time
from typing import NamedTuple

import msgpack
import numpy as np

from benchmarks.speed import traffic
from benchmarks.speed.processes import (
    Floor,
    cpu_during,
    frames_taken,
    memory_kib,
    mqtt_config,
    running,
    scratch,
    settle,
)
from benchmarks.speed.results import Result, amount, compared, limited
from firmware_bridge.simulator import CHANNELS
from tests.support.broker import Mosquitto
from tests.support.daemon import Daemon
from tests.support.waiting import wait_until

WARM_FRAMES = 1200
BUSY_RATE = 10_000
LATENCY_RATE = 2000
_WARM_BATCH = 10_000


class Load(NamedTuple):
    """Shares of a core, microseconds a message and KiB; ours first, then the floor's."""

    cores: list[float]
    micros: list[float]
    memory: list[int]
    dropped: int
    predicted_kib: int


def _warm_rows(streams):
    """Stream n takes WARM_FRAMES of them, from row n."""
    return traffic.healthy_rows(WARM_FRAMES + streams, seed=1)


def _warm_up(daemon, wire, streams):
    """All streams learn side by side, as they would after an install."""
    pool = traffic.payloads(_warm_rows(streams))
    sent = 0
    for first in range(0, WARM_FRAMES, 100):
        packets = [
            traffic.packet(stream, payload)
            for stream in range(streams)
            for payload in pool[stream + first : stream + first + 100]
        ]
        for start in range(0, len(packets), _WARM_BATCH):
            wire.sendall(b"".join(batch := packets[start : start + _WARM_BATCH]))
            sent += len(batch)
            daemon.wait(lambda sent=sent: frames_taken(daemon) >= sent, "the warm-up to be read")
    if daemon.status()["learning"]:
        raise RuntimeError("a stream is still learning")
    settle(daemon.process.pid)


def _under_load(streams, rate, seconds):
    count = streams * max(1, round(rate * seconds / streams))
    pool = traffic.payloads(traffic.healthy_rows(count))
    each = count // streams
    packets = [
        traffic.packet(stream, pool[stream * each + frame])
        for frame in range(each)
        for stream in range(streams)
    ]
    with (
        Mosquitto() as broker,
        running(broker, mqtt_config(broker, streams)) as daemon,
        traffic.connect(broker) as wire,
    ):
        _warm_up(daemon, wire, streams)
        with Floor(broker) as floor:
            pids = daemon.process.pid, floor.process.pid
            cpu, seconds = cpu_during(pids, lambda: traffic.publish(wire, packets, rate))
            memory = [memory_kib(pid) for pid in pids]
            if floor.messages() != count:
                raise RuntimeError("the floor did not get every message")
        dropped = count + streams * WARM_FRAMES - frames_taken(daemon)
        predicted = re.search(r"about ([\d,]+) KiB", daemon.cli("check").stdout)[1]
    cores, micros = [c / seconds for c in cpu], [1e6 * c / count for c in cpu]
    return Load(cores, micros, memory, dropped, int(predicted.replace(",", "")))


def busy(scale):
    load = _under_load(1, BUSY_RATE, 20 * scale)
    (ours, floor), (our_kib, floor_kib) = load.micros, load.memory
    yield compared(
        f"CPU a frame, one stream at {BUSY_RATE:,}/s", ours, "us", "floor", floor, most=2
    )
    yield limited("  frames dropped", load.dropped, "", 0)
    yield compared(
        "resident memory, one stream", our_kib / 1024, "MiB", "floor", floor_kib / 1024, most=1.25
    )


def streams(scale):
    # A minute holds one round of the daemon's periodic state messages.
    few, many = (_under_load(count, count, 60 * scale) for count in (100, 1000))
    further = (many.memory[0] - few.memory[0]) / 900
    predicted = (many.predicted_kib - few.predicted_kib) / 900
    yield limited("memory of each further stream", further, "KiB", 64)
    yield compared(
        "  as check predicts it", predicted, "KiB", "measured", further, least=0.8, most=1.2
    )
    ours, floor, ours_few = (100 * share for share in (*many.cores, few.cores[0]))
    yield compared("CPU, 1,000 streams at 1 Hz", ours, "%", "floor", floor, most=5)
    yield compared("  against 100 streams", ours, "%", "100 streams", ours_few, most=10)
    yield limited("  frames dropped", few.dropped + many.dropped, "", 0)


def latency(scale):
    """The library, given the same rows, says which frame decides each of the daemon's events."""
    from agent import Detector

    # A fault for each of many streams, since one that fails again and again stays in alarm.
    count = round(200 * scale)
    warm, deciding, packets = _warm_rows(count), [], []
    for stream in range(count):
        detector = Detector(CHANNELS)
        detector.update_many(warm[stream : stream + WARM_FRAMES])
        rows = traffic.healthy_rows(200, seed=2 + stream)
        rows[20:50, 0] += 10
        deciding += [len(packets) + e.frame - WARM_FRAMES for e in detector.update_many(rows)]
        packets += [traffic.packet(stream, payload) for payload in traffic.payloads(rows)]
    arrivals = {}

    def on_alarm(_client, _data, message):
        now = time.monotonic()
        arrivals.setdefault(msgpack.unpackb(message.payload)["seq"], now)

    with (
        Mosquitto() as broker,
        running(broker, mqtt_config(broker, count)) as daemon,
        traffic.connect(broker) as wire,
    ):
        _warm_up(daemon, wire, count)
        broker.client("driftbell/gw1/alarm/+").paho.on_message = on_alarm
        left_at = traffic.publish(wire, packets, LATENCY_RATE)
        wait_until(
            lambda: len(arrivals) >= len(deciding), "as many alarms as the library gives", 10
        )
    delays = [1000 * (at - left_at[n]) for at, n in zip(arrivals.values(), deciding, strict=True)]
    if min(delays) < 0:
        raise RuntimeError("the daemon's events are not the library's")
    p99 = float(np.percentile(delays, 99, method="higher"))
    yield limited(f"frame to alarm, p99 of {len(delays)} events", p99, "ms", 100)
    yield Result("  median", amount(statistics.median(delays), "ms"))


def idle(scale):
    with Mosquitto() as broker:
        with running(broker, mqtt_config(broker, 1)) as daemon, traffic.connect(broker) as wire:
            _warm_up(daemon, wire, 1)
            (cpu,), seconds = cpu_during([daemon.process.pid], lambda: time.sleep(30 * scale))
        yield limited("CPU when idle", 100 * cpu / seconds, "%", 0.2)
        ours, floor = zip(*(_start_up(broker) for _ in range(7)), strict=True)
    ours, floor = statistics.median(ours), statistics.median(floor)
    yield compared("time until ready, median of 7", ours, "ms", "floor", floor, most=3)


def _start_up(broker):
    started = time.monotonic()
    with Floor(broker):
        floor = time.monotonic() - started
    with scratch() as folder:
        daemon = Daemon(folder, mqtt_config(broker, 1), broker.port)
        try:
            started = time.monotonic()
            daemon.start(wait=False)
            while "READY=1" not in daemon.notices:
                if daemon.process.poll() is not None:
                    raise RuntimeError(daemon.log())
                time.sleep(0.002)
            return 1000 * (time.monotonic() - started), 1000 * floor
        finally:
            daemon.close()
