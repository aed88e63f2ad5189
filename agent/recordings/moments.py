"""A whole column of written times in one step.

Neighbouring rows mostly differ only in their minutes and seconds. So the first of each such run is
read with care, whatever its spelling, and the others by how far their digits are from its own.
"""

import re
from collections.abc import Callable, Sequence
from math import nan

import numpy as np

from agent.detect.arrays import Floats

Read = Callable[[str], int | None]

_WITHIN_HOUR = re.compile(r"[ T_][0-9]{1,2}:([0-9]{2})(?::([0-9]{2})(?:[.,]([0-9]{1,9}))?)?")
# What a digit of the minutes, the seconds and the fraction is worth in ms, and the most it can be.
_WORTH = ((600_000, 60_000), (10_000, 1000), (100, 10, 1, 0, 0, 0, 0, 0, 0))
_MOST = ((5, 9), (5, 9), (9,) * 9)
_FEWEST_TO_GAIN = 16


def read_moments(cells: Sequence[str], read: Read) -> Floats:
    """What `read` gives for each cell, and NaN for None."""
    if not cells:
        return np.empty(0)
    text = "\n".join([*cells, ""])
    width = len(cells[0]) + 1
    if len(text) == width * len(cells) and text[width - 1 :: width] == "\n" * text.count("\n"):
        return _read_alike(cells, text, read)
    times = np.empty(len(cells))
    lengths = np.fromiter(map(len, cells), np.int64, len(cells))
    for length in np.unique(lengths):
        places = np.flatnonzero(lengths == length)
        alike = [cells[at] for at in places.tolist()]
        times[places] = _read_alike(alike, "\n".join([*alike, ""]), read)
    return times


def _read_alike(cells: Sequence[str], text: str, read: Read) -> Floats:
    """For cells of one length. `text` has them all, a line each."""
    layout = _WITHIN_HOUR.search(cells[0])
    if layout is None or len(cells) < _FEWEST_TO_GAIN or not text.isascii():
        return _read_each(cells, read)
    characters = np.frombuffer(text.encode(), np.uint8).reshape(len(cells), -1).T.copy()
    within_hour, is_odd = np.zeros(len(cells)), np.zeros(len(cells), bool)
    for (start, end), worths, mosts in zip(layout.regs[1:], _WORTH, _MOST, strict=True):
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
        if (own := _WITHIN_HOUR.search(cells[start])) is None or own.regs != layout.regs:
            times[start : start + count] = _read_each(cells[start : start + count], read)
    return times


def _read_each(cells: Sequence[str], read: Read) -> Floats:
    known = {cell: read(cell) for cell in set(cells)}
    return np.array([nan if (time_ms := known[cell]) is None else time_ms for cell in cells], float)
