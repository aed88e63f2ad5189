"""Which mark a file uses for decimals, where cells such as 1,234 could be read both ways."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from agent.recordings.model import RecordingError, Table
from agent.recordings.notes import Notes
from agent.recordings.numbers import decimal_of, is_number

# In JSON Lines, and between commas or spaces, no program writes 1.234 for a thousand and more.
_POINT_IS_DECIMAL = ("", ",", " ")
_DOTTED_DATE = re.compile(r"[0-9]{1,2}\.[0-9]{1,2}\.(?:[0-9]{2}){1,2}\b")


def decimal_marks(
    table: Table, columns: Sequence[int], chosen: str | None, notes: Notes
) -> list[str]:
    """For every column: its own cells decide, then those of `columns`, then the whole file."""
    own = {at: chosen or _commonest(map(decimal_of, set(table.sample[at]))) for at in columns}
    shared = chosen or _commonest(own.values())
    if not shared:
        has_commas = any("," in cell for column in columns for cell in table.sample[column])
        is_plain = table.delimiter in _POINT_IS_DECIMAL and not has_commas
        shared = "." if is_plain else _search(table, columns, notes)
    return [own.get(column) or shared for column in range(len(table.names))]


def _search(table: Table, columns: Sequence[int], notes: Notes) -> str:
    # By column, the first cell such as 1,234 and the first such as 1.234.
    doubtful: dict[str, dict[int, str]] = {",": {}, ".": {}}
    has_hundreds: set[int] = set()
    for batch in table.look_ahead():
        for column in columns:
            cells = list(batch.columns[column])
            for cell in dict.fromkeys(cells):
                if "." not in cell and "," not in cell:
                    if len(cell.lstrip("-")) == 3 and is_number(cell):
                        has_hundreds.add(column)
                elif mark := decimal_of(cell):
                    return mark
                elif column not in (firsts := doubtful[_mark_in(cell)]) and is_number(cell):
                    firsts[column] = f"line {batch.lines[cells.index(cell)]}: {cell.strip()!r}"
    mark = "," if doubtful[","] else "."
    if not (firsts := doubtful[mark]):
        return mark
    # 998 beside 1.002 looks like thousands; a column with three decimals throughout does not.
    mixed = [example for column, example in firsts.items() if column in has_hundreds]
    example = next(iter(mixed or firsts.values()))
    is_decimal = mark == "." or _is_from_comma_country(table)
    if mixed or not is_decimal or all(doubtful.values()):
        raise RecordingError(
            f"{example} may have decimals or thousands, and no other number tells which: "
            "give --decimal comma or --decimal point"
        )
    other = "comma" if mark == "." else "point"
    notes.say(f"{example} is read with decimals; if these are thousands, give --decimal {other}")
    return mark


def _is_from_comma_country(table: Table) -> bool:
    """Nobody who puts semicolons between cells, or writes 31.01.2026, has commas for thousands."""
    has_semicolons = table.delimiter == ";" and len(table.names) > 1
    return has_semicolons or any(_DOTTED_DATE.match(cells[0]) for cells in table.sample)


def _mark_in(cell: str) -> str:
    return "," if "," in cell else "."


def _commonest(marks: Iterable[str]) -> str:
    counts = Counter(filter(None, marks))
    return max(sorted(counts), key=counts.__getitem__, default="")
