"""Text with cells between commas, semicolons, tabs, bars or spaces."""

import csv
import itertools
import operator
import re
from collections.abc import Iterable, Iterator

from agent.recordings.cells import VALUES, kind_of
from agent.recordings.header import find_header
from agent.recordings.model import Notes, Options, Record, RecordingError, Table
from agent.recordings.text import Text

# The rarer a character is inside a cell, the earlier it comes.
_DELIMITERS = "\t;|,"
_SPACES = " "
_LINES_TO_JUDGE_BY = 30
_CELLS_TO_JUDGE_BY = 100
_MOST_LINES_A_ROW = 20
_SEP_LINE = re.compile(r'"?sep=([^"\n])"?[,;\t]*\s*', re.IGNORECASE)
# What a terminal program puts before each line: "[2026-01-02 10:00:00] " or "10:00:00.123 -> ".
_STAMP = re.compile(r"^\[?([0-9][-0-9:.T /]{6,30})(?:\]| ->) +(?=\S)")
_ONE_NUMBER = re.compile(r"\s*[-+]?[0-9.]+(?:,[0-9]+)?\s*")


def read_delimited(text: Text, options: Options, notes: Notes) -> Table:
    declared = _SEP_LINE.fullmatch(text.head[0]) if text.head else None
    bare = [_STAMP.sub("", line) for line in text.head]
    is_stamped = 2 * sum(map(operator.ne, bare, text.head)) > len(bare)
    delimiter = options.delimiter or (declared[1] if declared else _find_delimiter(bare))
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise RecordingError(f"{delimiter!r} cannot be the delimiter: give one character")

    def records(lines: Iterable[str], notes: Notes) -> Iterator[Record]:
        skipped = 1 if declared else 0
        lines = itertools.islice(lines, skipped, None)
        if is_stamped:
            lines = (_STAMP.sub(lambda stamp: f'"{stamp[1]}"{delimiter}', line) for line in lines)
        return _records(lines, delimiter, options.skip_lines + skipped, notes)

    head = list(records(text.head, Notes()))
    names, start = find_header(head)
    sample = [row + [""] * (len(names) - len(row)) for _, row in head[start:] if any(row)]
    return Table(
        names,
        sample=[row[: len(names)] for row in sample],
        records=itertools.islice(records(text.lines(), notes), start, None),
        look_ahead=lambda: itertools.islice(records(text.look_ahead(), Notes()), start, None),
        point_is_decimal=delimiter in (",", _SPACES),
    )


def _records(lines: Iterable[str], delimiter: str, before: int, notes: Notes) -> Iterator[Record]:
    if delimiter == _SPACES:
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = before + 1
    try:
        for row in reader:
            following = before + reader.line_num + 1
            if following - line > 1:
                if following - line > _MOST_LINES_A_ROW:
                    break
                notes.count("rows with a line break inside quotes", line, delimiter.join(row))
            yield line, row
            line = following
        else:
            return
    except csv.Error:
        pass
    raise RecordingError(f'line {line} opens a quote (") that is not closed')


def _find_delimiter(head: list[str]) -> str:
    lines = [line for line in head if line.strip()]
    latest = lines[-_LINES_TO_JUDGE_BY:]
    numbers_from = next((at for at, line in enumerate(lines) if _ONE_NUMBER.fullmatch(line)), 0)
    is_one_column = all(map(_ONE_NUMBER.fullmatch, lines[numbers_from:]))
    if is_one_column and numbers_from and "," not in lines[numbers_from - 1]:
        return ";"  # under a single name, 12,5 is one number
    scores = {delimiter: _digits_in_values(latest, delimiter) for delimiter in _DELIMITERS}
    # Spaces also cut dates and names in two, so they must do far better than the rest.
    scores[_SPACES] = _digits_in_values(latest, _SPACES) * 2 // 3
    return max(scores, key=scores.__getitem__)


def _digits_in_values(lines: list[str], delimiter: str) -> int:
    """How much of the lines comes out as numbers and dates when they are cut this way."""
    rows = (row for line in lines for _, row in _records([line], delimiter, 0, Notes()))
    cells = (cell for row in rows if len(row) > 1 for cell in row[:_CELLS_TO_JUDGE_BY])
    return sum(1 + sum(map(str.isdigit, cell)) for cell in cells if kind_of(cell) in VALUES)
