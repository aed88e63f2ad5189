"""Columns that say how to take another column's value: its unit, scale factor or quality."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence

from agent.recordings.cells import Kind, holds_any_value, names_sensor, words_of
from agent.recordings.header import given_names
from agent.recordings.model import Batch, Table
from agent.recordings.notes import Notes
from agent.recordings.numbers import unit_of
from agent.recordings.units import is_unit

_UNIT_WORDS = frozenset(("unit", "units", "uom", "einheit", "engunits", "eu"))
_QUALITY_WORDS = frozenset(("quality", "validity", "qualität", "opcquality"))
_STATUS_WORDS = frozenset(("status", "statuscode"))
_SCALE_FACTOR = "_SF"
"""As SunSpec ends the name of a value's power of ten."""
# OPC UA's names of bad codes all start with Bad. In OPC DA, 192 is good and below 64 is bad.
_OPC_GOOD, _OPC_BAD_BELOW = "192", 64


class Qualifiers:
    def __init__(self, table: Table, kinds: Mapping[int, Kind]) -> None:
        """`kinds` is of every column but the clock's."""
        self.reasons: dict[int, str] = {}
        """By column, why it is no reading itself."""
        names = self._names = table.names
        self._suffixes: dict[int, list[tuple[int, Callable[[str, str], str]]]] = {}
        self._qualities: dict[int, list[int]] = {}
        self._usual: dict[int, str] = {}
        general = [at for at in kinds if holds_any_value(names[at], names)]
        values = general or [at for at, kind in kinds.items() if kind is Kind.NUMBER]
        named = given_names(names)
        for column in kinds:
            name, words = names[column], set(words_of(names[column]))
            cells = Counter(filter(None, map(str.strip, table.sample[column])))
            if name.endswith(_SCALE_FACTOR) and name.removesuffix(_SCALE_FACTOR) in names:
                value = names.index(name.removesuffix(_SCALE_FACTOR))
                self._suffixes.setdefault(value, []).insert(0, (column, _with_power_of_ten))
                self.reasons[column] = f"applied to {names[value]}"
            elif not (others := [at for at in values if at != column]):
                continue
            elif _are_qualities(words, cells, is_beside_value=bool(general)):
                self._qualities.setdefault(_meant(names, others, column), []).append(column)
                self._usual[column] = max(cells, key=cells.__getitem__, default="")
                self.reasons[column] = "quality"
            elif kinds[column] is not Kind.NUMBER and (
                _are_units(cells, names)
                if words & _UNIT_WORDS
                else name not in named and cells and all(map(is_unit, cells))
            ):
                value = _meant(names, others, column)
                self._suffixes.setdefault(value, []).append((column, _with_unit))
                self.reasons[column] = "units"

    def cells(self, batch: Batch, column: int, notes: Notes) -> Sequence[str]:
        """Each with its power of ten and its unit, and "NaN" for a value that is marked as bad."""
        cells = batch.columns[column]
        for other, join in self._suffixes.get(column, ()):
            pairs = list(zip(cells, batch.columns[other], strict=True))
            joined = {pair: join(*pair) for pair in set(pairs)}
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


def _meant(names: Sequence[str], values: Sequence[int], column: int) -> int:
    """The value whose name is most like this column's, or else the nearest, leftwards first."""
    words = set(words_of(names[column]))
    return max(
        values,
        key=lambda at: (len(words & set(words_of(names[at]))), at < column, -abs(at - column)),
    )


def _with_power_of_ten(cell: str, power: str) -> str:
    return f"{cell.strip()}e{power.strip()}" if unit_of(cell) == "" else cell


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
