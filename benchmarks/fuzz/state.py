"""What the agent reads back from its own state folder."""

import logging
import shutil
import zlib
from contextlib import suppress
from functools import partial

import msgpack
import numpy as np

from agent.alarms import wire
from agent.alarms.point import DAMAGE
from agent.alarms.watch import Watch
from agent.config.model import Channel, Stream
from agent.outbox.outbox import Outbox
from agent.store.checkpoints import seal, serialise, unseal
from agent.streams.router import Router
from benchmarks.fuzz.devices import CONFIG
from benchmarks.fuzz.people import ALARM, ROOT
from benchmarks.fuzz.target import as_file, target

STREAM = Stream("pump", "panel", (Channel("a"),), learn=40)


def _rows(count):
    return np.random.default_rng(0).normal(size=(count, 1)) + 50 * (np.arange(count)[:, None] > 60)


def _saved(part):
    """One stream while it learns, and one in alarm."""
    watches = [Watch("pump", STREAM) for _ in range(2)]
    for watch, count in zip(watches, (10, 100), strict=True):
        watch.feed(list(range(count)), _rows(count))
    return [serialise(part(watch)) for watch in watches]


def _goes_on(restore, data):
    """Saved state is either refused, or the stream works afterwards.

    The data is also sealed with a right checksum, so that the fuzzer gets past that.
    """
    with suppress(ValueError):
        unseal(data)
    watch = Watch("pump", STREAM)
    with suppress(*DAMAGE):
        restore(watch, unseal(seal(data)))
    watch.skip_gap()
    for alarm in watch.reconcile(0) + watch.feed(list(range(30)), _rows(30)):
        wire.encode(wire.alarm_map(alarm, "low"))
    wire.encode(watch.state_map(0))


@target(lambda: [*_saved(Watch.snapshot), seal(b"\x80")], longest=60_000)
def checkpoint(data):
    _goes_on(Watch.restore_learning, data)


@target(partial(_saved, Watch.record))
def record(data):
    _goes_on(Watch.restore_record, data)


_SINCE_VERSION_2 = {
    "v": 2,
    "fields": {"s0.d": ["a"]},
    "units": {"s0.d": {"b\n\n\n": "W"}},
    "sparkplug": {"m": [["g", "n", {"d": [[["a", 2, "W"]], [[1, "a"]]]}]]},
}


@target(
    [
        msgpack.packb({"streams": {"s0.d": [3, 1.5, {"0/d": 9}]}, "headings": {"m": ["a"]}} | more)
        for more in ({"v": 1}, _SINCE_VERSION_2)
    ]
)
def inputs(data):
    router = Router(CONFIG)
    with suppress(ValueError):
        router.restore(unseal(seal(data)))
    router.tick(1e6, 0)
    serialise(router.snapshot())


@target(lambda: [(ROOT / "tests/fixtures/outbox-v1/outbox.db").read_bytes()], longest=60_000)
def outbox(data):
    _takes_an_alarm(as_file(data, "state/outbox.db").parent)


@target([msgpack.packb([[[7, "pump", "change", b"\x80"]], [6], {"pump": b"a"}, [7, 3, 0]])])
def outbox_spare(data):
    """The data is one record, given a true checksum so that it is looked at."""
    header = b"DBOS\0\1" + zlib.crc32(b"DBOS\0\1").to_bytes(4)
    frame = len(data).to_bytes(4) + zlib.crc32(header + data).to_bytes(4)
    _takes_an_alarm(as_file(header + frame + data, "state/outbox.spare-a").parent)


def _takes_an_alarm(folder):
    """Whatever is in its files, the outbox opens and takes an alarm."""
    logging.disable()
    try:
        opened = Outbox(folder, 100)
        opened.states()
        (seq,) = opened.record([("pump", ALARM)], {})
        assert seq > 0
        assert opened.pending
        opened.close()
    finally:
        logging.disable(logging.NOTSET)
        shutil.rmtree(folder)
