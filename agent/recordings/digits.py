"""A whole column of plain decimals as numbers in one step, several times faster than float()."""

from collections.abc import Sequence

import numpy as np

from agent.detect.arrays import Floats
from agent.recordings.packed import packed

# A whole number of 15 digits and a power of ten are exact in a float, so their quotient is
# rounded once, just as float() rounds.
_MOST_DIGITS = 15
_LONGEST = _MOST_DIGITS + len("-.")
_POWERS_OF_TEN = 10.0 ** np.arange(_LONGEST + 1)


def read_plain(cells: Sequence[str], mark: str) -> Floats:
    """NaN for each cell that is not just digits, with perhaps a minus and the decimal `mark`.

    >>> read_plain(["-1.5", "20", "", "1e3", "1.2.3"], ".")
    array([-1.5, 20. ,  nan,  nan,  nan])
    """
    if not cells:
        return np.empty(0)
    column = packed(cells)
    text, ends, lengths = column.utf8, column.ends, column.ends - column.starts
    # A row for each place, counted back from the cell's end, and a column for each cell.
    back = np.arange(min(lengths.max(), _LONGEST), 0, -1, dtype=np.uint8)[:, None]
    characters = text.take(ends - back, mode="clip") * (
        back <= lengths.clip(max=255).astype(np.uint8)
    )
    digits = characters - np.uint8(ord("0"))
    is_digit, is_mark = digits < 10, characters == ord(mark)
    whole = np.zeros(len(cells))
    for shift, digit in zip(is_digit * np.uint8(9) + np.uint8(1), digits * is_digit, strict=True):
        whole *= shift
        whole += digit
    digit_count, marks = is_digit.sum(0, np.uint8), is_mark.sum(0, np.uint8)
    decimals = (is_mark * (back - 1)).max(0, initial=0)
    is_negative = text[column.starts] == ord("-")
    is_plain = (digit_count + marks + is_negative == lengths) & (marks <= 1)
    is_plain &= is_digit[-1:].any(0) & (digit_count <= _MOST_DIGITS)
    return np.where(
        is_plain, np.where(is_negative, -whole, whole) / _POWERS_OF_TEN.take(decimals), np.nan
    )
