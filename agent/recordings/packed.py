"""A column's cells as places in one buffer.

Making a string of each cell costs more than reading it as a number, so it is done only on demand.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import overload

import numpy as np
from numpy.typing import NDArray

_LINE_END = ord("\n")


class PackedCells(Sequence[str]):
    def __init__(
        self,
        utf8: NDArray[np.uint8],
        starts: NDArray[np.intp],
        ends: NDArray[np.intp],
        as_strings: Callable[[], Sequence[str]],
    ) -> None:
        self.utf8, self.starts, self.ends = utf8, starts, ends
        self._as_strings = as_strings
        self._strings: Sequence[str] | None = None

    def strings(self) -> Sequence[str]:
        if self._strings is None:
            self._strings = self._as_strings()
        return self._strings

    def __len__(self) -> int:
        return len(self.ends)

    def __iter__(self) -> Iterator[str]:
        return iter(self.strings())

    @overload
    def __getitem__(self, at: int) -> str: ...
    @overload
    def __getitem__(self, at: slice) -> Sequence[str]: ...
    def __getitem__(self, at: int | slice) -> Sequence[str]:
        if isinstance(at, slice):
            return self.strings()[at]
        return self.utf8[self.starts[at] : self.ends[at]].tobytes().decode()


def packed(cells: Sequence[str]) -> PackedCells:
    if isinstance(cells, PackedCells):
        return cells
    utf8 = _utf8("\n".join([*cells, ""]))
    ends = np.flatnonzero(utf8 == _LINE_END)
    if len(ends) != len(cells):  # some have line breaks of their own
        ends = np.cumsum([len(_utf8(cell)) + 1 for cell in cells]) - 1
    return PackedCells(utf8, np.append(0, ends + 1)[:-1], ends, lambda: cells)


def packed_columns(lines: str, delimiter: str, width: int) -> list[PackedCells] | None:
    """None unless each line has `width` cells. The delimiter must be ASCII, and quotes are text."""
    utf8 = _utf8(lines)
    is_line_end = utf8 == _LINE_END
    ends = np.flatnonzero(is_line_end | (utf8 == ord(delimiter)))
    count = np.count_nonzero(is_line_end)
    if not 0 < count * width == len(ends) or not is_line_end[ends[width - 1 :: width]].all():
        return None
    starts = np.append(0, ends[:-1] + 1)
    strings = cache(lambda: lines.replace("\n", delimiter).split(delimiter))

    def column(at: int) -> PackedCells:
        own = slice(at, len(ends), width)
        return PackedCells(utf8, starts[own], ends[own], lambda: strings()[own])

    return [column(at) for at in range(width)]


def picked(cells: Sequence[str], places: NDArray[np.intp]) -> Sequence[str]:
    if not isinstance(cells, PackedCells):
        return [cells[at] for at in places.tolist()]

    def as_strings() -> Sequence[str]:
        return picked(cells.strings(), places)

    return PackedCells(cells.utf8, cells.starts[places], cells.ends[places], as_strings)


def _utf8(text: str) -> NDArray[np.uint8]:
    return np.frombuffer(text.encode(errors="replace"), np.uint8)
