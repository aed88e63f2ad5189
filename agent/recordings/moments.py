"""A whole column of written times in one step.

Neighbouring rows mostly differ only in their minutes and seconds. So the first of each such run is
read with care, whatever its spelling, and the others by how far their digits are from its own.
"""

import re
from collections.abc import Callable, Sequence
from math import nan

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from agent.detect.arrays import Floats
from agent.recordings.packed import PackedCells, packed, picked

Read = Callable[[str], int | None]

_WITHIN_HOUR = re.compile(r"[ T_][0-9]{1,2}:([0-9]{2})(?::([0-9]{2})(?:[.,]([0-9]{1,9}))?)?")
# What a digit of the minutes, the seconds and the fraction is worth in ms, and the most it can be.
_WORTH = ((600_000, 60_000), (10_000, 1000), (100, 10, 1, 0, 0, 0, 0, 0, 0))
_MOST = ((5, 9), (5, 9), (9,) * 9)
_FEWEST_TO_GAIN = 16


def read_moments(cells: Sequence[str], read: Read) -> Floats:
    """What `read` gives for each cell, and NaN for None."""
    column = packed(cells)
    lengths = column.ends - column.starts
    times = np.empty(len(cells))
    for length in np.flatnonzero(np.bincount(lengths)):
        places = np.flatnonzero(lengths == length)
        times[places] = _read_alike(packed(picked(column, places)), read)
    return times


def _read_alike(cells: PackedCells, read: Read) -> Floats:
    """For cells of one length."""
    layout = _layout_of(cells[0])
    if not layout or len(cells) < _FEWEST_TO_GAIN:
        return _read_each(cells, read)
    characters = sliding_window_view(cells.utf8, len(cells[0]))[cells.starts].T.copy()
    within_hour, is_odd = np.zeros(len(cells)), np.zeros(len(cells), bool)
    for (start, end), worths, mosts in zip(layout, _WORTH, _MOST, strict=True):
        for place, worth, most in zip(range(start, end), worths, mosts, strict=False):
            digit = characters[place] - np.uint8(ord("0"))
            is_odd |= digit > most
            within_hour += digit * float(worth)
            characters[place] = 0
    differs = (characters[:, 1:] != characters[:, :-1]).any(axis=0) | is_odd[1:] | is_odd[:-1]
    starts = np.flatnonzero(np.append(True, differs))
    counts = np.diff(starts, append=len(cells))
    firsts = [cells[at] for at in starts.tolist()]
    hours = _read_each(firsts, read) - within_hour[starts]
    times: Floats = np.repeat(hours, counts) + within_hour
    for start, count in zip(starts[counts > 1].tolist(), counts[counts > 1].tolist(), strict=True):
        if _layout_of(cells[start]) != layout:
            times[start : start + count] = _read_each(cells[start : start + count], read)
    return times


def _layout_of(cell: str) -> list[tuple[int, int]]:
    """Where its minutes, seconds and fraction are. Empty where that is not clear."""
    found = _WITHIN_HOUR.search(cell) if cell.isascii() else None
    return [found.span(group) for group in (1, 2, 3)] if found else []


def _read_each(cells: Sequence[str], read: Read) -> Floats:
    known = {cell: read(cell) for cell in set(cells)}
    return np.array([nan if (time_ms := known[cell]) is None else time_ms for cell in cells], float)
