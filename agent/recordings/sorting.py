"""More records than fit in memory, put in order by way of a temporary file.

Sorted runs are written in pages. The pages are then read in the order of their first records, so
whatever lies before the next unread page is final. Only the pages that overlap stay in memory.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agent.recordings.scratch import Scratch

Records = NDArray[Any]
"""With the fields `key` and `tie`, by which they are sorted, and any others."""

# At worst a page of each run overlaps, which is a 64th of all the records.
_RUN_BYTES = 2**21
_PAGES_A_RUN = 64
_PAGES_A_STEP = 8


def in_order(pieces: Iterable[Records], on_share: Callable[[float], object]) -> Iterator[Records]:
    """`on_share` is told what share of the records has been given."""
    with closing(Scratch()) as scratch:
        indexes = []
        for run in _runs(pieces):
            page_bytes = max(1, _RUN_BYTES // _PAGES_A_RUN // run.itemsize) * run.itemsize
            firsts = run[:: page_bytes // run.itemsize]
            index = np.empty(len(firsts), [("key", "f8"), ("tie", "i8"), ("at", "i8"), ("n", "i8")])
            index["key"], index["tie"] = firsts["key"], firsts["tie"]
            starts = np.arange(0, run.nbytes, page_bytes)
            index["at"], index["n"] = scratch.size + starts, np.diff(starts, append=run.nbytes)
            indexes.append(index)
            scratch.append(run.tobytes())
            waiting = np.empty(0, run.dtype)
        if not indexes:
            return
        pages, done = _sorted(np.concatenate(indexes)), 0
        while done < len(pages):
            # Reading as much as is waiting keeps the work of sorting it again linear.
            step = pages[done : done + max(_PAGES_A_STEP, waiting.nbytes // page_bytes)]
            done += len(step)
            read = (scratch.read(start, size) for start, size in step[["at", "n"]].tolist())
            waiting = _sorted(np.frombuffer(b"".join([waiting.tobytes(), *read]), waiting.dtype))
            final = len(waiting) if done == len(pages) else _count_before(waiting, pages[done])
            on_share(done / len(pages))
            if final:
                yield waiting[:final]
            waiting = waiting[final:]


def _runs(pieces: Iterable[Records]) -> Iterator[Records]:
    gathered = bytearray()
    for piece in pieces:
        gathered += piece.tobytes()
        if len(gathered) >= _RUN_BYTES:
            yield _sorted(np.frombuffer(gathered, piece.dtype))
            gathered = bytearray()
    if gathered:
        yield _sorted(np.frombuffer(gathered, piece.dtype))


def _sorted(records: Records) -> Records:
    return records.take(np.lexsort((records["tie"], records["key"])))


def _count_before(records: Records, page: np.void) -> int:
    keys, ties = records["key"], records["tie"]
    return int(
        np.count_nonzero((keys < page["key"]) | (keys == page["key"]) & (ties < page["tie"]))
    )
