"""Text with cells between commas, semicolons, tabs, bars or spaces."""

import operator
import re
from collections.abc import Iterable, Iterator

from agent.recordings.cells import VALUES, kind_of
from agent.recordings.header import find_header
from agent.recordings.model import Batch, Options, RecordingError, Table, sample_of
from agent.recordings.notes import Notes
from agent.recordings.splitting import SPACES, Splitter, records
from agent.recordings.text import Chunk, Text
from agent.recordings.units import is_unit

# The rarer a character is inside a cell, the earlier it comes.
_DELIMITERS = "\t;|,"
_LINES_TO_JUDGE_BY = 30
_CELLS_TO_JUDGE_BY = 100
_SEP_LINE = re.compile(r'"?sep=([^"\n])"?[,;\t]*\s*', re.IGNORECASE)
# What a terminal program puts before each line: "[2026-01-02 10:00:00] " or "10:00:00.123 -> ".
_STAMP = re.compile(r"^\[?([0-9][-0-9:.T /]{6,30})(?:\]| ->) +(?=\S)", re.MULTILINE)
_ONE_NUMBER = re.compile(r"[-+]?[0-9.]++(?:,[0-9]++)?+ ?(?P<unit>\S*)")


def read_delimited(text: Text, options: Options, notes: Notes) -> Table:
    declared = _SEP_LINE.fullmatch(text.head[0]) if text.head else None
    bare = [_STAMP.sub("", line) for line in text.head]
    is_stamped = 2 * sum(map(operator.ne, bare, text.head)) > len(bare)
    delimiter = options.delimiter or (declared[1] if declared else _find_delimiter(bare))
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise RecordingError(f"{delimiter!r} cannot be the delimiter: give one character")

    def unstamped(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        for first, lines in chunks:
            if is_stamped:
                lines = _STAMP.sub(lambda stamp: f'"{stamp[1]}"{delimiter}', lines)
            yield first, lines

    def head_from(line: int) -> Iterator[Chunk]:
        return unstamped([(line, "".join(text.head[line - options.skip_lines - 1 :]))])

    head = list(records(head_from(options.skip_lines + 1 + bool(declared)), delimiter, Notes()))
    names, start = find_header(head, notes)
    if start >= len(head):
        raise RecordingError("there are no rows of numbers")
    first_line = head[start][0]

    def batches(chunks: Iterator[Chunk], notes: Notes) -> Iterator[Batch]:
        return Splitter(names, delimiter, notes).batches(chunks)

    return Table(
        names,
        sample=sample_of(batches(head_from(first_line), Notes()), len(names)),
        batches=batches(unstamped(text.chunks(first_line - 1, for_the_last_time=True)), notes),
        look_ahead=lambda: batches(unstamped(text.chunks(first_line - 1)), Notes()),
        delimiter=delimiter,
    )


def _find_delimiter(head: list[str]) -> str:
    lines = [line for line in head if line.strip()]
    latest = lines[-_LINES_TO_JUDGE_BY:]
    numbers_from = next((at for at, line in enumerate(lines) if _is_one_number(line)), 0)
    is_one_column = all(map(_is_one_number, lines[numbers_from:]))
    if is_one_column and numbers_from and "," not in lines[numbers_from - 1]:
        return ";"  # under a single name, 12,5 is one number
    scores = {delimiter: _digits_in_values(latest, delimiter) for delimiter in _DELIMITERS}
    # Spaces also cut dates and names in two, so they must do far better than the rest.
    scores[SPACES] = _digits_in_values(latest, SPACES) * 2 // 3
    return max(scores, key=scores.__getitem__)


def _is_one_number(line: str) -> bool:
    found = _ONE_NUMBER.fullmatch(line.strip())
    return found is not None and (not found["unit"] or is_unit(found["unit"]))


def _digits_in_values(lines: list[str], delimiter: str) -> int:
    """How much of the lines comes out as numbers and dates when they are cut this way."""
    rows = (row for line in lines for _, row in records(iter([(1, line)]), delimiter, Notes()))
    cells = (cell for row in rows if len(row) > 1 for cell in row[:_CELLS_TO_JUDGE_BY])
    return sum(1 + sum(map(str.isdigit, cell)) for cell in cells if kind_of(cell) in VALUES)
