"""Tell the column names from the titles, export details and units around them."""

import re
from collections import Counter
from collections.abc import Sequence

from agent.recordings.cells import VALUES, Kind, kind_of, kind_of_column, sounds_like_time
from agent.recordings.model import MAX_COLUMNS, Record, RecordingError

_ROWS_TO_JUDGE_BY = 50
_UNIT = re.compile(
    r"[(\[].*[)\]]|[°%].*|\w{1,3}/\w{1,3}|units?|deg ?\w?|[mk]?(?:m|g|s|wh|pa|bar|hz)|rpm|kw|m[av]",
    re.IGNORECASE,
)


def find_header(records: Sequence[Record]) -> tuple[list[str], int]:
    """The names, and the index of the record where the data starts."""
    filled = [row for _, row in records if any(cell.strip() for cell in row)]
    latest = [row for row in filled if _has_value(row) and not _is_comment(row)][
        -_ROWS_TO_JUDGE_BY:
    ]
    if not latest:
        raise RecordingError("there are no rows of numbers" if filled else "the file is empty")
    widths = Counter(map(len, latest))
    width = max(widths, key=lambda width: (widths[width], width))
    if width > MAX_COLUMNS:
        raise RecordingError(f"there are {width:,} columns; the limit is {MAX_COLUMNS:,}")
    typical = [row for row in latest if len(row) == width]
    kinds = [kind_of_column(cells) for cells in zip(*typical, strict=True)]

    start = next((at for at, (_, row) in enumerate(records) if _is_data(row, kinds)), 0)
    above = [at for at in range(start) if _could_be_names(records[at][1], kinds)]
    if not above:
        return _tidy([""] * width), start
    best = max(above, key=lambda at: (_merit(records[at][1], kinds), at))
    line, names = records[best]
    used = max(_filled_width(row) for row in typical)
    if len(names) < used:
        raise RecordingError(
            f"line {line} has {len(names)} names, but the rows below have {used} cells: if it is "
            f"no header give --skip-lines {line}, and if commas are decimals give --delimiter"
        )
    return _tidy([names[0].lstrip("# "), *names[1:]]), above[-1] + 1


def _has_value(row: list[str]) -> bool:
    return any(kind_of(cell) in VALUES for cell in row)


def _is_comment(row: list[str]) -> bool:
    return row[0].lstrip().startswith("#") and kind_of(row[0]) is Kind.TEXT


def _filled_width(row: list[str]) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell.strip()), default=0)


def _is_data(row: list[str], kinds: list[Kind]) -> bool:
    if len(row) < len(kinds) or _is_comment(row) or _names_by_number(row, kinds):
        return False
    seen = [(kind_of(cell), kind) for cell, kind in zip(row, kinds, strict=False) if kind in VALUES]
    fitting = sum(found is kind for found, kind in seen)
    return fitting > sum(found not in (kind, Kind.MISSING) for found, kind in seen)


def _names_by_number(row: list[str], kinds: list[Kind]) -> bool:
    """Such as `time,101,102`, or `,0,1` from a table whose columns were never named."""
    if not row or not all(cell.strip().isdigit() for cell in row[1:]):
        return False
    if not row[0]:
        return len(row) > 1 and row[1:] == [str(number) for number in range(len(row) - 1)]
    return len(row) == len(kinds) > 1 and kinds[0] in VALUES and sounds_like_time(row[0])


def _could_be_names(row: list[str], kinds: list[Kind]) -> bool:
    if _names_by_number(row, kinds):
        return True
    named = [cell for cell in row if cell.strip()]
    if not named or named[0].startswith("```") or _filled_width(row) > 2 * len(kinds):
        return False
    if len(named) == 1 < len(kinds) and not (len(row) == 2 and row[1].strip()):
        return False  # a title
    return sum(kind_of(cell) in VALUES for cell in named) < len(named) / 2


def _merit(row: list[str], kinds: list[Kind]) -> tuple[int, bool, bool]:
    """Group names leave gaps or repeat, and units look like units."""
    names = {cell.strip() for cell in row[: len(kinds)] if not _UNIT.fullmatch(cell.strip())}
    is_index_unnamed = not row[0].strip() and all(cell.strip() for cell in row[1:])
    count = len(names - {""}) + is_index_unnamed if len(row) >= len(kinds) else 0
    return count, any(map(sounds_like_time, row)), not _is_comment(row)


def _tidy(cells: list[str]) -> list[str]:
    names: dict[str, None] = {}
    for place, cell in enumerate(cells, start=1):
        # A quote before =, +, - or @ is there only to keep a spreadsheet from running the name.
        name = re.sub(r"^'(?=[-=+@'])", "", " ".join(cell.split())) or f"column{place}"
        while name in names:
            name = f"{name}_{place}"
        names[name] = None
    return list(names)
