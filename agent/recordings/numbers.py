"""Numbers as spreadsheets spell them: 12,5 and 1 234,5 and (3.2) and 21.5 °C."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import nan

import numpy as np
from numpy.typing import NDArray

from agent.decode.numbers import is_reading, to_number
from agent.recordings.model import Notes, RecordingError, Table

_LONGEST = 64
_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {
    ord(sign): ord(plain)
    for signs, plain in (("\u2212\u2013", "-"), ("\xa0\u202f\u2009\u2019'", " "))
    for sign in signs
}
_PARTS = re.compile(
    r"(?P<sign>[-+(]?)(?P<digits>[0-9.,]*[0-9](?:[0-9., ]*[0-9])?\.?)(?P<exponent>[eE][-+]?[0-9]+)?"
    r"(?P<after>[-)]?) ?(?P<unit>(?:[^\W\d]|[%°])\S{0,7})?"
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
        if self.decimal == "." and (number := to_number(cell)) == number:
            return number
        parts = _split(cell)
        if parts is None:
            return to_number(cell)
        marks = _possible_marks(parts)
        # Another unit, such as kW among W, would be a wrong number.
        if not marks or parts["unit"] not in (None, self.unit):
            return nan
        mark = self.decimal if self.decimal in marks else marks
        digits = "".join(c for c in parts["digits"] if c.isdigit() or c == mark)
        number = to_number(digits.replace(",", ".") + (parts["exponent"] or ""))
        return -number if parts["sign"] == "-" or parts["after"] else number

    def read_many(self, cells: Sequence[str]) -> NDArray[np.float64]:
        """What `read` gives for each cell, and much faster where all of them are plain."""
        joined = "".join(cells)
        if joined.isascii() and "_" not in joined and (self.decimal == "." or "." not in joined):
            plain = cells if self.decimal == "." else [cell.replace(",", ".") for cell in cells]
            try:
                numbers = np.fromiter(map(float, plain), np.float64, len(cells))
            except ValueError:
                pass
            else:
                if max(map(len, cells), default=0) <= _LONGEST:
                    return np.where(np.isfinite(numbers), numbers, nan)
        return np.fromiter(map(self.read, cells), np.float64, len(cells))


def is_number(cell: str) -> bool:
    """Whether some spelling makes a number of it."""
    if (number := to_number(cell)) == number:
        return True
    return (parts := _split(cell)) is not None and bool(_possible_marks(parts))


def is_missing(cell: str) -> bool:
    """Whether it is a usual way of writing that there is no value."""
    if _SPREADSHEET_ERROR.fullmatch(cell.strip()):
        return True
    return is_reading(cell) and not is_number(cell)


def spellings(
    table: Table, columns: Sequence[int], decimal: str | None, notes: Notes
) -> dict[int, Spelling]:
    """A column's own cells decide, then those of the others, then the rest of the file."""
    cells = {column: [row[column] for row in table.sample] for column in columns}
    own = {column: decimal or _commonest(map(_decimal_of, cells[column])) for column in columns}
    shared = decimal or _commonest(own.values())
    if not shared:
        has_commas = any("," in cell for column in columns for cell in cells[column])
        is_plain = table.point_is_decimal and not has_commas
        shared = "." if is_plain else _search(table, columns, notes)
    return {column: Spelling(own[column] or shared, _unit(cells[column])) for column in columns}


def _search(table: Table, columns: Sequence[int], notes: Notes) -> str:
    doubt = ""
    whole: set[int] = set()
    pointed: dict[int, str] = {}
    for line, row in table.look_ahead():
        for column in columns if len(row) == len(table.names) else ():
            cell = row[column]
            if "." not in cell and "," not in cell:
                if len(cell) > 1 and cell.isdigit():
                    whole.add(column)
            elif mark := _decimal_of(cell):
                return mark
            elif "," in cell and not doubt and is_number(cell):
                doubt = f"line {line}: {cell.strip()!r}"
            elif column not in pointed and is_number(cell):
                pointed[column] = f"line {line}: {cell.strip()!r}"
    # 998 beside 1.002 looks like thousands; a column with three decimals throughout does not.
    if doubt := doubt or next((pointed[column] for column in pointed if column in whole), ""):
        raise RecordingError(
            f"{doubt} may have decimals or thousands, and no other number tells which: "
            "give --decimal comma or --decimal point"
        )
    if example := next(iter(pointed.values()), ""):
        notes.say(f"{example} is read with decimals; if these are thousands, give --decimal comma")
    return "."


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


def _decimal_of(cell: str) -> str:
    """The decimal mark, where the cell leaves no doubt of it."""
    parts = _split(cell)
    marks = _possible_marks(parts) if parts else ""
    return marks if len(marks) == 1 else ""


def _unit(cells: Iterable[str]) -> str:
    units = Counter(parts["unit"] or "" for parts in map(_split, cells) if parts)
    return units.most_common(1)[0][0] if units else ""


def _commonest(marks: Iterable[str]) -> str:
    counts = Counter(filter(None, marks))
    return counts.most_common(1)[0][0] if counts else ""
