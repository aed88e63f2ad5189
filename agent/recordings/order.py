"""The rows of a file with a column for each sensor, oldest first."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from agent.detect.arrays import Floats
from agent.recordings.clock import Clock, across_midnight
from agent.recordings.model import Ints
from agent.recordings.notes import Notes
from agent.recordings.sorting import Records, in_order

# Shares of the steps in time. A clock that is set back, or a late row, makes far fewer go back.
_MOSTLY, _OFTEN = 0.8, 0.1
_FEWEST_TO_BE_UNSORTED = 5


class Order(Enum):
    OLDEST_FIRST = ""
    NEWEST_FIRST = "the newest row comes first, so the file is read from its end"
    UNSORTED = "the rows are not in order of time, so they are sorted"


class Numbers(NamedTuple):
    lines: Ints
    times: Floats
    rows: Floats


def order_of(clock: Clock, sample: Sequence[Sequence[str]]) -> Order:
    times = np.empty(0) if clock.read is None else clock.read(sample)
    times = times[~np.isnan(times)]
    steps = np.diff(across_midnight(times, 0) if clock.restarts_daily else times)
    back, moves = np.count_nonzero(steps < 0), np.count_nonzero(steps)
    if back > _MOSTLY * moves:
        return Order.NEWEST_FIRST
    is_unsorted = back >= max(_FEWEST_TO_BE_UNSORTED, _OFTEN * moves)
    return Order.UNSORTED if is_unsorted and clock.dated else Order.OLDEST_FIRST


def oldest_first(
    pieces: Iterable[Numbers], order: Order, notes: Notes, on_share: Callable[[float], object]
) -> Iterator[Numbers]:
    """A file is turned round without sorting, to keep apart the two 02:30s of an autumn night."""
    if order is not Order.OLDEST_FIRST:
        notes.say(order.value)
        ordered = in_order((_as_records(piece, order) for piece in pieces), on_share)
        pieces = (Numbers(r["tie"], r["time"], r["row"].copy()) for r in ordered)
    latest = -np.inf
    for piece in pieces:
        steps = np.diff(piece.times, prepend=latest)
        for is_odd, what in (steps < 0, "an earlier time than"), (steps == 0, "the same time as"):
            if count := int(is_odd.sum()):
                hint = "if they are of several sensors, give --sensor"
                notes.count(f"rows with {what} the one before", piece.lines[is_odd][0], hint, count)
        latest = piece.times[-1]
        yield piece


def _as_records(piece: Numbers, order: Order) -> Records:
    fields = [("key", "f8"), ("tie", "i8"), ("time", "f8"), ("row", "f8", piece.rows.shape[1:])]
    records = np.empty(len(piece.lines), fields)
    records["key"] = -piece.lines if order is Order.NEWEST_FIRST else piece.times
    records["tie"], records["time"], records["row"] = piece
    return records
