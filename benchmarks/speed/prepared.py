"""Checkpoints to start from, so that every kind of watching is on duty at once."""

import time
from functools import cache

import numpy as np

from agent.alarms.watch import Watch
from agent.config.load import parse
from agent.store.checkpoints import seal, serialise
from agent.store.files import file_stem
from benchmarks.speed import traffic

DAY = 86_400
STEP = 300
"""Seconds between the frames of the simulated year."""
_STREAM = '[source.local]\ntype = "mqtt"\n' + traffic.stream_table("s", "local", 'topic = "t"')


def aged(until):
    """The snapshot of a stream that has run for a year, up to a Unix time from yesterday on."""
    start, snapshot = _year()
    watch = watch_from(snapshot)
    _run(watch, np.arange(start, int(until), STEP), seed=101)
    if any(watch.detector.duty().values()) or watch.detector.standing:
        raise RuntimeError("the prepared stream is not healthy and wholly on duty")
    return watch.snapshot()


def learning(until, frames):
    """The snapshot of a stream that has learned from so many frames, one a second."""
    watch = watch_from(None)
    _run(watch, int(until) - frames + np.arange(frames), seed=102)
    return watch.snapshot()


def watch_from(snapshot):
    watch = Watch("s", parse(_STREAM).streams["s"])
    if snapshot is not None:
        watch.restore_learning(snapshot)
    return watch


def write_checkpoints(config, snapshots):
    """A snapshot for each of the config's streams, in their order."""
    folder = config.agent.state_dir / "checkpoints"
    folder.mkdir(parents=True)
    for stream, snapshot in zip(config.streams.values(), snapshots, strict=False):
        content = seal(serialise(snapshot | {"meaning": stream.meaning()}))
        (folder / f"{file_stem(stream.name)}.ckpt").write_bytes(content)


@cache
def _year():
    watch, end = watch_from(None), int(time.time()) - 2 * DAY
    _run(watch, np.arange(end - 365 * DAY, end, STEP), seed=100)
    return end, watch.snapshot()


def _run(watch, seconds, seed):
    """The last frame goes alone, since a watch keeps every time of its latest block."""
    times_ms, rows = (1000 * seconds).tolist(), traffic.healthy_rows(len(seconds), seed)
    watch.feed(times_ms[:-1], rows[:-1])
    watch.feed(times_ms[-1:], rows[-1:])
