"""Readings of several sensors, each at its own time, joined into frames.

A channel with no new value in a frame holds its latest one, as in the daemon.
"""

from collections.abc import Iterable, Iterator
from math import inf

import numpy as np

from agent.config.model import Channel, Stream
from agent.detect.arrays import Floats, Mask
from agent.recordings.model import Ints
from agent.recordings.sensors.readings import READING
from agent.recordings.sorting import Records
from agent.streams.assembly import Clocked

Frames = tuple[Floats, Floats, Mask]
"""Times, rows, and which values are held."""

_CELLS_AT_ONCE = 65_536


def by_pauses(readings: Iterable[Records], channels: int) -> Iterator[Frames]:
    """Where a channel would come twice, the frame ends at the longest pause between the two.

    So no reading is lost, and those that were taken together stay together.
    """
    waiting, latest = np.empty(0, READING), np.full(channels, np.nan)
    for piece in _pieces(readings, channels):
        waiting = np.concatenate([waiting, piece])
        if len(ends := _frame_ends(waiting, channels)):
            yield _frames(waiting, ends, latest)
            waiting = waiting[ends[-1] :]
    if len(waiting):
        yield _frames(waiting, np.array([len(waiting)]), latest)


def by_clock(
    readings: Iterable[Records], channels: tuple[Channel, ...], every_ms: float
) -> Iterator[Frames]:
    """The daemon's frames for a stream with `every`, but for those that have no new value."""
    made: list[tuple[list[float], list[bool] | None, float]] = []
    clocked = Clocked(Stream("", "", channels), lambda *frame: made.append(frame), every_ms)

    def taken() -> Iterator[Frames]:
        if made:
            rows, held, times = zip(*made, strict=True)
            made.clear()
            yield np.array(times), np.array(rows), np.array(held)

    for piece in _pieces(readings, len(channels)):
        for time_ms, value, channel in piece[["key", "value", "channel"]].tolist():
            clocked.put((channel,), (value,), time_ms)
        yield from taken()
    if clocked.due != inf:
        clocked.advance(clocked.due)
    yield from taken()


def _pieces(readings: Iterable[Records], channels: int) -> Iterator[Records]:
    """Few enough at a time, even if each makes a frame of its own."""
    size = max(1, _CELLS_AT_ONCE // channels)
    return (some[at : at + size] for some in readings for at in range(0, len(some), size))


def _frame_ends(readings: Records, channels: int) -> Ints:
    """Where each finished frame ends. What follows the last may be joined by later readings."""
    pause_before = np.diff(readings["key"], prepend=0).tolist()
    seen_at, ends, start = [-1] * channels, [], 0
    for at, channel in enumerate(readings["channel"].tolist()):
        if (before := seen_at[channel]) >= start:
            latest_first = pause_before[at:before:-1]
            start = at - latest_first.index(max(latest_first))
            ends.append(start)
        seen_at[channel] = at
    return np.array(ends, np.int64)


def _frames(readings: Records, ends: Ints, latest: Floats) -> Frames:
    """`latest` has each channel's value before these frames, and is brought up to date."""
    count = ends[-1]
    frame_of = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
    # Places among `latest` and then the readings. The greatest so far is the newest value.
    source = np.tile(np.arange(len(latest)), (len(ends), 1))
    source[frame_of, readings["channel"][:count]] = len(latest) + np.arange(count)
    held = source < len(latest)
    rows = np.append(latest, readings["value"][:count])[np.maximum.accumulate(source)]
    latest[:] = rows[-1]
    return readings["key"][ends - 1], rows, held
