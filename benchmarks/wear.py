"""How many bytes do ten 4-channel streams at 1 Hz write in a day?

    python -m benchmarks.wear

The daemon's own pipeline, outbox and files run through a day on a simulated clock. The bytes are
the kernel's count of what the process sent to storage, under /var/tmp.
"""

import logging
import sys
import time
from itertools import islice, repeat
from pathlib import Path

from agent.config.load import parse
from agent.daemon.clock import Clock
from agent.daemon.event_log import EventLog
from agent.daemon.pipeline import Pipeline
from agent.outbox.outbox import Outbox
from agent.streams.messages import Delivery, LinkChange
from agent.uplink.publisher import Publisher
from benchmarks.speed import prepared, traffic
from benchmarks.speed.processes import scratch
from benchmarks.speed.traffic import stream_table

LIMIT_BYTES = 10_000_000
DAY = 86_400
PASS_SECONDS = 15  # the shortest time between routine checkpoints
NAMES = [f"pump{number}" for number in range(10)]
CASES = {
    "first day, learn = 1000": ("1000", slice(0), False),
    "first day, one fault on every stream": ("1000", slice(40_000, 40_600), False),
    'learning all day, learn = "7d"': ('"7d"', slice(0), False),
    "after a year": ("1000", slice(0), True),
    "after a year, one fault on every stream": ("1000", slice(40_000, 40_600), True),
}


def written():
    counts = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(counts["write_bytes"])


def make_config(folder, learn):
    tables = (stream_table(name, "local", f'topic = "{name}"\nlearn = {learn}') for name in NAMES)
    return parse(
        f'[agent]\nstate_dir = "{folder}"\n[source.local]\ntype = "mqtt"\n' + "".join(tables)
    )


def run_day(config, faulty):
    """Returns the number of events. The publisher is never started: this stands in for it."""
    days = [traffic.healthy_rows(DAY, seed) for seed in range(len(NAMES))]
    for rows in days:
        rows[faulty, 0] += 10
    clock, events = Clock(), 0
    outbox = Outbox(config.agent.state_dir, config.agent.outbox_limit)
    publisher = Publisher(config.agent, config.upstream, outbox, print)
    pipeline = Pipeline(config, EventLog(outbox, publisher), clock, lambda: None)
    pipeline.start(config, records_are_whole=True)
    pipeline.take([Delivery("local", links=[LinkChange(True, "", clock.now)])])
    frames = zip(*map(traffic.payloads, days), strict=True)
    for _ in range(DAY // PASS_SECONDS):
        messages = []
        for payloads in islice(frames, PASS_SECONDS):
            clock.now += 1
            clock.wall_ms += 1000
            messages += [(n, p, False, clock.now) for n, p in zip(NAMES, payloads, strict=True)]
        pipeline.take([Delivery("local", messages)])
        pipeline.sweep()
        pipeline.settle()
        while pipeline.is_writing:
            pipeline.curves.send(publisher, pipeline.registry.watches)
            time.sleep(0.001)
            pipeline.settle()
        while entry := outbox.first():
            outbox.delivered(entry.seq)
            events += 1
    assert all(pipeline.router.stats(name).frames == DAY for name in NAMES)
    pipeline.close()
    outbox.close()
    return events


def main():
    logging.disable(logging.WARNING)
    totals = []
    for title, (learn, faulty, is_aged) in CASES.items():
        with scratch() as folder:
            config = make_config(folder, learn)
            if is_aged:
                prepared.write_checkpoints(config, repeat(prepared.aged(time.time())))
            before = written()
            events = run_day(config, faulty)
            totals.append(written() - before)
        print(f"{title}: {totals[-1]:,} bytes, {events} events (target: at most {LIMIT_BYTES:,})")
    if not all(totals):
        sys.exit("nothing was counted: /var/tmp is not on a disk")
    return int(max(totals) > LIMIT_BYTES)


if __name__ == "__main__":
    sys.exit(main())
