"""The daemon and the floor, subscribed to the same mosquitto and fed the same messages."""

import re
import statistics
import time
from typing import NamedTuple

from benchmarks.speed import traffic
from benchmarks.speed.processes import (
    Floor,
    brief_status,
    cpu_during,
    memory_kib,
    mqtt_config,
    running,
    start,
    unstarted,
    wait_links,
    warm_up,
)
from benchmarks.speed.results import Result, amount, compared, limited
from tests.support.broker import Mosquitto

BUSY_RATE = 10_000
_WARM_FRAMES = 150  # fills each stream's flight recorder and timeline
_LINEAR = 1.25  # a stream's cost among 10,000 over that among 1,000; 10 would be quadratic


class Load(NamedTuple):
    """Shares of a core, microseconds a message and KiB; ours first, then the floor's."""

    cores: list[float]
    micros: list[float]
    memory: list[int]
    dropped: int
    predicted_kib: int
    start_seconds: float
    stop_seconds: float


def _under_load(streams, rate, seconds, warm_frames=_WARM_FRAMES):
    each = max(1, round(rate * seconds / streams))
    count = streams * each
    packets = traffic.in_turns(traffic.healthy_rows(count).reshape(streams, each, -1))
    with (
        Mosquitto() as broker,
        unstarted(broker, mqtt_config(broker, streams)) as daemon,
    ):
        start_seconds = start(daemon)
        wait_links(daemon)
        with traffic.connect(broker) as wire:
            warm_up(daemon, wire, streams, warm_frames)
            with Floor(broker) as floor:
                pids = daemon.process.pid, floor.process.pid
                cpu, seconds = cpu_during(pids, lambda: traffic.publish(wire, packets, rate))
                memory = [memory_kib(pid) for pid in pids]
                if floor.messages() != count:
                    raise RuntimeError("the floor did not get every message")
        status = brief_status(daemon)
        if status["learning"] or any(status["stream"]["s0"]["duty"].values()):
            raise RuntimeError("not every kind of watching is on duty")
        dropped = count + streams * warm_frames - status["frames"]
        predicted = int(
            re.search(r"about ([\d,]+) KiB", daemon.cli("check").stdout)[1].replace(",", "")
        )
        stopped = time.monotonic()
        daemon.process.terminate()
        if daemon.process.wait():
            raise RuntimeError("the daemon did not stop cleanly")
        stop_seconds = time.monotonic() - stopped
    cores, micros = [c / seconds for c in cpu], [1e6 * c / count for c in cpu]
    return Load(cores, micros, memory, dropped, predicted, start_seconds, stop_seconds)


def busy(scale):
    load = _under_load(1, BUSY_RATE, 20 * scale, 1500)
    (ours, floor), (our_kib, floor_kib) = load.micros, load.memory
    yield compared(
        f"CPU a frame, one stream at {BUSY_RATE:,}/s", ours, "us", "floor", floor, most=1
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
    yield limited("memory of each further stream", further, "KiB", 96)
    yield compared(
        "  as check predicts it", predicted, "KiB", "measured", further, least=0.8, most=1.2
    )
    ours, floor, ours_few = (100 * share for share in (*many.cores, few.cores[0]))
    yield compared("CPU, 1,000 streams at 1 Hz", ours, "%", "floor", floor, most=2)
    yield compared("  against 100 streams", ours, "%", "100 streams", ours_few, most=10)
    yield limited("  frames dropped", few.dropped + many.dropped, "", 0)


def crowd(scale):
    few, many = (_under_load(n, n / 10, 30 * scale, 1) for n in (1000, 10_000))
    yield limited("10,000 streams, a frame every 10 s: dropped", many.dropped, "", 0)
    yield Result("  CPU", amount(100 * many.cores[0], "%"))
    for measure, unit, of_many, of_few in (
        ("memory", "MiB", many.memory[0] / 1024, few.memory[0] / 1024),
        ("time until ready", "s", many.start_seconds, few.start_seconds),
        ("time to stop", "s", many.stop_seconds, few.stop_seconds),
    ):
        yield compared(f"  {measure}", of_many, unit, "1,000 streams", of_few, most=10 * _LINEAR)


def idle(scale):
    with Mosquitto() as broker:
        with running(broker, mqtt_config(broker, 1)) as daemon, traffic.connect(broker) as wire:
            warm_up(daemon, wire, 1, _WARM_FRAMES)
            (cpu,), seconds = cpu_during([daemon.process.pid], lambda: time.sleep(30 * scale))
        yield limited("CPU when idle", 100 * cpu / seconds, "%", 0.2)
        ours, floor = zip(*(_start_up(broker) for _ in range(7)), strict=True)
    ours, floor = statistics.median(ours), statistics.median(floor)
    yield compared("time until ready, median of 7", ours, "ms", "floor", floor, most=3)


def _start_up(broker):
    started = time.monotonic()
    with Floor(broker):
        floor = time.monotonic() - started
    with unstarted(broker, mqtt_config(broker, 1)) as daemon:
        return 1000 * start(daemon), 1000 * floor
