"""python -m benchmarks.trends: what trends cost a gateway of 10,000 streams, in CPU and memory.

The real `Curves` and publisher, on a simulated clock, with a real mosquitto counting what arrives.
The streams share one learned detector, which is only asked for its band.
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from agent.alarms.watch import Watch
from agent.config.model import Agent, Channel, Config, Stream, Upstream
from agent.config.sources import Broker
from agent.daemon.clock import Clock
from agent.daemon.curves import Curves
from agent.detect.durations import Duration
from agent.outbox.outbox import Outbox
from agent.streams.messages import Frames
from agent.uplink.publisher import Publisher
from benchmarks.speed.traffic import healthy_rows
from firmware_bridge.simulator import CHANNELS
from tests.support.broker import Mosquitto
from tests.support.waiting import wait_until

STREAMS, SECONDS = 10_000, 120


def cpu_of(work):
    started = time.thread_time()
    work()
    return time.thread_time() - started


def measure(publisher, config, plant):
    stream = Stream("pump", "local", tuple(Channel(name, "kPa") for name in CHANNELS))
    watch, rows = Watch("pump", stream), healthy_rows(1200)
    watch.feed([1000 * second for second in range(len(rows))], rows)
    watches = {f"s{number}": watch for number in range(STREAMS)}
    blocks = [Frames(name, stream, [0], rows[:1]) for name in watches]
    curves = Curves(clock := Clock())
    curves.configure(config)

    def add_a_frame_each(second):
        for block in blocks:
            block.rows = rows[second : second + 1]
            curves.add(block)

    adding, passes, each_second = 0.0, [], []
    for second in range(SECONDS):
        adding += cpu_of(lambda second=second: add_a_frame_each(second))
        clock.now += 1
        before = len(passes)
        while curves.is_behind:
            passes.append(cpu_of(lambda: curves.send(publisher, watches)))
        each_second.append(len(passes) - before)
    expected = STREAMS * SECONDS // 60
    wait_until(lambda: len(plant.messages) == expected, lambda: f"{len(plant.messages)} trends")
    print(f"CPU a frame            {1e6 * adding / STREAMS / SECONDS:.1f} us")
    print(f"CPU a trend            {1e6 * sum(passes) / expected:.0f} us")
    print(f"CPU a pass, p99        {1e3 * np.percentile(passes, 99):.1f} ms")
    print(f"passes a second, most  {max(each_second)}")
    print(f"bytes a trend          {np.mean([len(p) for p in plant.payloads()]):.0f}")
    tracemalloc.start()
    (curves := Curves(clock)).configure(config)
    for second in range(60):
        add_a_frame_each(second)
    print(f"memory a stream, most  {tracemalloc.get_traced_memory()[1] / STREAMS / 1024:.1f} KiB")


def main():
    with Mosquitto() as broker, tempfile.TemporaryDirectory() as folder:
        upstream = Upstream(Broker(port=broker.port), trends=Duration(60))
        config = Config(Agent("gw1"), upstream, {}, {})
        outbox = Outbox(Path(folder), 10)
        publisher = Publisher(config.agent, upstream, outbox, print)
        publisher.start()
        try:
            wait_until(lambda: publisher.health().link)
            measure(publisher, config, broker.client("driftbell/gw1/trend/+"))
        finally:
            publisher.stop()
            outbox.close()


if __name__ == "__main__":
    main()
