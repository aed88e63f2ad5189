"""Columns that say how to take another column's value: its unit, and its quality."""

from collections import Counter
from collections.abc import Collection, Sequence

from agent.recordings.cells import Kind, holds_any_value, names_sensor, words_of
from agent.recordings.header import given_names
from agent.recordings.model import Batch, Table
from agent.recordings.notes import Notes
from agent.recordings.numbers import unit_of
from agent.recordings.units import is_unit

_UNIT_WORDS = frozenset(("unit", "units", "uom", "einheit", "engunits", "eu"))
_QUALITY_WORDS = frozenset(("quality", "validity", "qualität", "opcquality"))
_STATUS_WORDS = frozenset(("status", "statuscode"))
# OPC UA's names of bad codes all start with Bad. In OPC DA, 192 is good and below 64 is bad.
_OPC_GOOD, _OPC_BAD_BELOW = "192", 64


class Qualifiers:
    def __init__(self, table: Table, kinds: Sequence[Kind]) -> None:
        self.reasons: dict[int, str] = {}
        """By column, why it is no reading itself."""
        self._names = table.names
        self._units: dict[int, int] = {}
        self._qualities: dict[int, list[int]] = {}
        self._usual: dict[int, str] = {}
        general = [at for at, name in enumerate(table.names) if holds_any_value(name, table.names)]
        named = given_names(table.names)
        for column, name in enumerate(table.names):
            before = [at for at in range(column) if kinds[at] is Kind.NUMBER][-1:]
            value = next(iter(general if len(general) == 1 else before), column)
            cells = Counter(filter(None, map(str.strip, table.sample[column])))
            words = set(words_of(name))
            if value == column:
                continue
            if _are_qualities(words, cells, is_beside_value=bool(general)):
                self._qualities.setdefault(value, []).append(column)
                self._usual[column] = max(cells, key=cells.__getitem__, default="")
                self.reasons[column] = "quality"
            elif kinds[column] is not Kind.NUMBER and (
                _are_units(cells, table.names)
                if words & _UNIT_WORDS
                else name not in named and cells and all(map(is_unit, cells))
            ):
                self._units[value] = column
                self.reasons[column] = "units"

    def cells(self, batch: Batch, column: int, notes: Notes) -> Sequence[str]:
        """Each with its unit after it, and "NaN" for a value that is marked as bad."""
        cells = batch.columns[column]
        if column in self._units:
            pairs = list(zip(cells, batch.columns[self._units[column]], strict=True))
            joined = {pair: _with_unit(*pair) for pair in set(pairs)}
            cells = [joined[pair] for pair in pairs]
        for quality in self._qualities.get(column, ()):
            codes = list(batch.columns[quality])
            bad = {code for code in set(codes) if self._is_bad(quality, code.strip().lower())}
            for code in sorted(set(codes)):
                if code in bad or code.strip() not in (self._usual[quality], ""):
                    verdict = "bad, taken as missing" if code in bad else "unusual, but read"
                    what = f"values whose {self._names[quality]} is {verdict}"
                    notes.count(what, batch.lines[codes.index(code)], code, codes.count(code))
            if bad:
                cells = ["NaN" if q in bad else cell for cell, q in zip(cells, codes, strict=True)]
        return cells

    def _is_bad(self, column: int, code: str) -> bool:
        name = self._names[column].lower()
        if name == "validity":  # WinCC's: 1 is valid, and the other codes say why not
            return code not in ("1", "")
        if (
            code.isdecimal()
            and len(code) < 4
            and (self._usual[column] == _OPC_GOOD or "opc" in name)
        ):
            return int(code) < _OPC_BAD_BELOW
        return code.startswith(("bad", "invalid"))


def _are_qualities(words: set[str], cells: Collection[str], is_beside_value: bool) -> bool:
    """A radio's "link quality" and a machine's "status" are readings."""
    if words.isdisjoint(_QUALITY_WORDS | _STATUS_WORDS):
        return False
    says_good = any(cell.lower().startswith(("good", "bad")) for cell in cells)
    return says_good or (is_beside_value and words <= _QUALITY_WORDS | {"opc", "code", "detail"})


def _are_units(cells: Collection[str], names: Sequence[str]) -> bool:
    """A column called "unit" may as well say which machine it is, such as AHU-2."""
    unknown = [cell for cell in cells if not is_unit(cell)]
    if 2 * len(unknown) <= len(cells):
        return True
    return any(map(names_sensor, names)) and not any(cell[-1].isdigit() for cell in unknown)


def _with_unit(cell: str, unit: str) -> str:
    """A unit that cannot be part of a cell, such as "deg C", is squeezed until it can."""
    if unit_of(cell) != "":
        return cell
    for text in (unit.replace(" ", ""), "".join(filter(str.isalpha, unit))[:8]):
        if unit_of(f"{cell} {text}"):
            return f"{cell} {text}"
    return cell
