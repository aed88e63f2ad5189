"""Tell the column names from the titles, export details and units around them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from agent.recordings.cells import TIMES, VALUES, Kind, kind_of, sounds_like_time
from agent.recordings.model import MAX_COLUMNS, Record, RecordingError
from agent.recordings.notes import Notes

_ROWS_TO_JUDGE_BY = 50
_LONGEST_PREAMBLE = 20
# Home Assistant's and InfluxDB's. Their rows change shape with the sensor, so tell nothing.
_KNOWN_HEADERS = ({"entity_id", "state"}, {"table", "_time"})
_UNIT = re.compile(
    r"[(\[].*[)\]]|[°%].*|\w{1,3}/\w{1,3}|units?|deg ?\w?|[mk]?(?:m|g|s|wh|pa|bar|hz)|rpm|kw|m[av]",
    re.IGNORECASE,
)

_Shape = tuple[Kind, bool]
"""A kind, and whether it is a number in words or with a unit: "no" and "10m" can be names too."""


def find_header(records: Sequence[Record], notes: Notes) -> tuple[list[str], int]:
    """The names, and the index of the record where the data starts."""
    rows = [row for _, row in records]
    for at, row in enumerate(rows[:_LONGEST_PREAMBLE]):
        if len(row) <= MAX_COLUMNS and any(known.issubset(row) for known in _KNOWN_HEADERS):
            return tidy_names(row), at + 1
    body = _Body(rows)
    start = next((at for at, row in enumerate(rows) if body.is_data(row)), 0)
    above = [at for at in range(start) if body.could_be_names(rows[at])]
    if not above:
        # An export detail may look like data. A header below it shows itself by the gap above.
        later = range(start + 1, min(start + _LONGEST_PREAMBLE, len(rows)))
        above = [at for at in later if not _used(rows[at - 1]) and body.could_be_names(rows[at])][
            :1
        ]
    names = [""] * len(body.shapes)
    if above:
        best = max(above, key=lambda at: (body.merit(rows[at]), at))
        below = [at for at in above if at > best and not body.fitting(rows[at])]
        names, start = body.names_in(*records[best]), max([best, *below]) + 1
    for line, row in records[:start]:
        if body.is_data(row):
            notes.leave_out("rows of numbers skipped above the header", line, ",".join(row))
    return tidy_names(names), start


class _Body:
    """What the data looks like, judged by the rows that are furthest from any title."""

    def __init__(self, rows: list[list[str]]) -> None:
        filled = [row for row in rows if _used(row)]
        valued = (r for r in reversed(filled) if not _is_comment(r) and any(map(_is_value, r)))
        latest = [row for row, _ in zip(valued, range(_ROWS_TO_JUDGE_BY), strict=False)]
        if not latest:
            raise RecordingError(
                "there are no rows of numbers, as CSV, TSV or JSON Lines would have"
                if filled
                else "the file is empty"
            )
        width = Counter(map(len, latest)).most_common(1)[0][0]
        if width > MAX_COLUMNS:
            raise RecordingError(f"there are {width:,} columns; the limit is {MAX_COLUMNS:,}")
        typical = [row for row in latest if len(row) == width]
        self.shapes = [_usual_shape(cells) for cells in zip(*typical, strict=True)]
        self._used = max(map(_used, typical))

    def fitting(self, row: list[str]) -> int:
        """How many cells hold a value like their column's."""
        pairs = zip(row, self.shapes, strict=False)
        return sum(usual[0] in VALUES and _shape(cell) == usual for cell, usual in pairs)

    def is_data(self, row: list[str]) -> bool:
        if len(row) < len(self.shapes) or _is_comment(row) or self._names_by_number(row):
            return False
        pairs = zip(row, self.shapes, strict=False)
        given = sum(
            kind in VALUES and kind_of(cell) is not Kind.MISSING for cell, (kind, _) in pairs
        )
        return 2 * self.fitting(row) > given

    def could_be_names(self, row: list[str]) -> bool:
        if self._names_by_number(row):
            return True
        width, named = len(self.shapes), [cell for cell in row if cell.strip()]
        if not named or named[0].startswith("```") or _used(row) > 2 * width:
            return False
        if len(named) == 1 < width and not (len(row) == 2 and row[1].strip()):
            return False  # a title
        bare = sum(kind in VALUES and not is_wordy for kind, is_wordy in map(_shape, named))
        if bare and len(set(named)) < len(named):
            return False  # a time, and the same error in each column
        return max(bare, self.fitting(row)) < len(named) / 2

    def merit(self, row: list[str]) -> tuple[int, bool, bool]:
        """Group names leave gaps or repeat, and units look like units."""
        width = len(self.shapes)
        names = {cell.strip() for cell in row[:width] if not _UNIT.fullmatch(cell.strip())}
        is_index_unnamed = not row[0].strip() and all(cell.strip() for cell in row[1:])
        count = len(names - {""}) + is_index_unnamed if len(row) >= width else 0
        return count, any(map(sounds_like_time, row)), not _is_comment(row)

    def names_in(self, line: int, row: list[str]) -> list[str]:
        # A terminal program stamps the time on every line, the header too.
        is_stamp = kind_of(row[0]) in TIMES
        names = ["" if is_stamp else row[0].lstrip("# "), *row[1:]]
        is_split = [kind for kind, _ in self.shapes[:2]] == [Kind.DATE, Kind.TIME_OF_DAY]
        if is_split and len(names) == self._used - 1:
            names.insert(1, "")
        if len(names) < self._used:
            raise RecordingError(
                f"line {line} has {len(names)} names, but the rows below have {self._used} cells: "
                f"if it is no header give --skip-lines {line}, and if commas are decimals save "
                "the file with semicolons"
            )
        return names

    def _names_by_number(self, row: list[str]) -> bool:
        """Such as `time,101,102`, or `,0,1` from a table whose columns were never named."""
        if len(row) < 2 or not all(cell.strip().isdigit() for cell in row[1:]):
            return False
        if not row[0]:
            return row[1:] == [str(number) for number in range(len(row) - 1)]
        is_timed = self.shapes[0][0] in VALUES and sounds_like_time(row[0])
        return is_timed and len(row) == len(self.shapes) and kind_of(row[0]) is Kind.TEXT


def _shape(cell: str) -> _Shape:
    kind = kind_of(cell)
    return kind, kind is Kind.NUMBER and cell.strip()[-1] not in "0123456789.-)" and cell.isascii()


def _usual_shape(cells: Iterable[str]) -> _Shape:
    shapes = Counter(map(_shape, cells))
    del shapes[Kind.MISSING, False]
    return max(shapes, key=lambda s: (shapes[s], s[0] in VALUES), default=(Kind.MISSING, False))


def _is_value(cell: str) -> bool:
    return kind_of(cell) in VALUES


def _is_comment(row: list[str]) -> bool:
    return row[0].lstrip().startswith("#") and kind_of(row[0]) is Kind.TEXT


def _used(row: list[str]) -> int:
    """How many cells there are, up to the last that is not blank."""
    return max((at + 1 for at, cell in enumerate(row) if cell.strip()), default=0)


def tidy_names(cells: list[str]) -> list[str]:
    """No name is blank, and no two are the same."""
    names: dict[str, None] = {}
    for place, cell in enumerate(cells, start=1):
        # A quote before =, +, - or @ is there only to keep a spreadsheet from running the name.
        name = re.sub(r"^'(?=[-=+@'])", "", " ".join(cell.split())) or f"column{place}"
        while name in names:
            name = f"{name}_{place}"
        names[name] = None
    return list(names)


def given_names(names: list[str]) -> list[str]:
    """Without those that `tidy_names` made up."""
    return [name for place, name in enumerate(names, start=1) if name != f"column{place}"]
