"""Numbers as spreadsheets spell them: 12,5 and 1 234,5 and (3.2) and 21.5 °C."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import isnan, nan

import numpy as np

from agent.decode.numbers import is_reading, to_number
from agent.detect.arrays import Floats
from agent.recordings.digits import read_plain
from agent.recordings.packed import picked
from agent.recordings.units import in_unit

_LONGEST = 64
_TO_ASCII = {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)} | {
    ord(sign): plain
    for signs, plain in (
        ("\u2212\u2013", "-"),
        ("\xa0\u202f\u2009\u2019'", " "),
        ("℃", "°C"),
        ("º", "°"),
    )
    for sign in signs
}
# A digit in a unit can only be a power, as in m3/h: 0x1F, 4k7 and 1h30m are not 0, 4 and 1.
_PARTS = re.compile(
    r"(?P<sign>[-+(]?) *(?P<digits>[0-9.,]*[0-9](?:[0-9., ]*[0-9])?\.?)"
    r"(?P<exponent>[eE][-+]?[0-9]+)?(?P<after>[-)]?) *"
    r"(?P<unit>(?:[^\W\d]|[%°])(?:[^\s\d]|(?<=[mtnH])[23](?![0-9])){0,7})?"
)
_DIGITS = {
    ".": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:[, ][0-9]{3})+)(?:\.[0-9]*)?"),
    ",": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:[. ][0-9]{3})+)(?:,[0-9]*)?"),
}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?|--+|\?|\\N")


@dataclass(frozen=True, slots=True)
class Spelling:
    """How a column writes its numbers. `decimal` decides only cells such as 1,234."""

    decimal: str = "."
    unit: str = ""

    def read(self, cell: str) -> float:
        """In the column's unit. NaN for a unit of another quantity, such as kWh among kW."""
        if self.decimal == "." and cell[-1:].isdigit() and (number := to_number(cell)) == number:
            return number
        parts = _split(cell)
        if parts is None:
            return nan if any(map(str.isdigit, cell)) else to_number(cell)
        marks = _possible_marks(parts)
        if not marks:
            return nan
        mark = self.decimal if self.decimal in marks else marks
        digits = "".join(c for c in parts["digits"] if c.isdigit() or c == mark)
        number = to_number(digits.replace(",", ".") + (parts["exponent"] or ""))
        number = -number if parts["sign"] == "-" or parts["after"] else number
        return to_number(in_unit(number, parts["unit"] or self.unit, self.unit))

    def read_many(self, cells: Sequence[str]) -> Floats:
        """What `read` gives for each cell, and much faster."""
        bare = [cell.removesuffix(self.unit).rstrip(" ") for cell in cells] if self.unit else cells
        numbers = read_plain(bare, self.decimal)
        if len(rest := np.flatnonzero(np.isnan(numbers))):
            numbers[rest] = self._read_others(list(picked(cells, rest)))
        return numbers

    def _read_others(self, cells: Sequence[str]) -> Floats:
        joined = "".join(cells)
        is_for_float = self.decimal == "." and joined.isascii() and "_" not in joined
        if is_for_float and max(map(len, cells)) <= _LONGEST:
            with suppress(ValueError):
                numbers = np.fromiter(map(float, cells), np.float64, len(cells))
                return np.where(np.isfinite(numbers), numbers, nan)
        known = {cell: self.read(cell) for cell in set(cells)}
        return np.array([known[cell] for cell in cells])


def is_number(cell: str) -> bool:
    """Whether some spelling makes a number of it."""
    if (parts := _split(cell)) is not None:
        return bool(_possible_marks(parts))
    return not isnan(Spelling().read(cell))


def is_missing(cell: str) -> bool:
    """Whether it is a usual way of writing that there is no value."""
    if _SPREADSHEET_ERROR.fullmatch(cell.strip()):
        return True
    return is_reading(cell) and not is_number(cell)


def decimal_of(cell: str) -> str:
    """The decimal mark, where the cell leaves no doubt of it."""
    parts = _split(cell)
    marks = _possible_marks(parts) if parts else ""
    return marks if len(marks) == 1 else ""


def unit_of(cell: str) -> str | None:
    """Empty for a bare number, and None for what has no digits to put a unit after."""
    parts = _split(cell)
    return None if parts is None else parts["unit"] or ""


def _split(cell: str) -> re.Match[str] | None:
    if len(cell) > _LONGEST:
        return None
    parts = _PARTS.fullmatch(cell.translate(_TO_ASCII).strip())
    if parts is None or parts["sign"] + parts["after"] not in ("", "+", "-", "()"):
        return None
    return parts


def _possible_marks(parts: re.Match[str]) -> str:
    """The decimal marks with which it is a number."""
    digits = parts["digits"]
    if parts["exponent"] and digits.count(".") + digits.count(",") == 1:
        return "." if "." in digits else ","
    return "".join(mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(digits))
