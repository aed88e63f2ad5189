"""Delimited lines as batches of cells, each under its column's name."""

import csv
from collections.abc import Iterator

import numpy as np

from agent.recordings.cells import Kind, kind_of, sounds_like_time
from agent.recordings.header import given_names, tidy_names
from agent.recordings.model import Batch, Record, RecordingError, in_batches
from agent.recordings.notes import Notes
from agent.recordings.packed import packed_columns
from agent.recordings.text import Chunk, lines_of

SPACES = " "
"""The delimiter that stands for any run of spaces and tabs."""
_MOST_LINES_A_ROW = 20
_NAMES_TO_LOOK_FOR = 4
_INFLUX_ANNOTATIONS = frozenset(("#group", "#datatype", "#default"))
_INFLUX_FIELD = "_field"


class Splitter:
    """Files joined end to end, and InfluxDB's tables, have a header each, and these may differ."""

    def __init__(self, names: list[str], delimiter: str, notes: Notes) -> None:
        self._names = names
        self._delimiter = delimiter
        self._notes = notes
        self._header = names
        """The latest one."""
        telling = [name for name in names if sounds_like_time(name)] or names
        self._signs_of_header = frozenset(telling[:_NAMES_TO_LOOK_FOR])

    def batches(self, chunks: Iterator[Chunk]) -> Iterator[Batch]:
        for chunk in chunks:
            if batch := self._plain(*chunk):
                yield batch
            else:
                found = _records_from(chunk, chunks, self._delimiter, self._notes)
                yield from in_batches(self._in_place(found), len(self._names))

    def _plain(self, first: int, text: str) -> Batch | None:
        """The quick way, for lines that have no quotes, no padding and a cell for each name."""
        delimiter, width = self._delimiter, len(self._names)
        if self._header is not self._names or delimiter == SPACES or not delimiter.isascii():
            return None
        is_padded = " " in text and (f"{delimiter} " in text or "\n " in text or text[0] == " ")
        if is_padded or '"' in text or not (columns := packed_columns(text, delimiter, width)):
            return None
        if any(n in text and any(n in c.strings() for c in columns) for n in self._signs_of_header):
            return None
        count = len(columns[0])
        return Batch(np.arange(first, first + count), columns, np.full(count, width))

    def _in_place(self, found: Iterator[Record]) -> Iterator[Record]:
        for line, row in found:
            width = len(self._header)
            if not row or row[0] in _INFLUX_ANNOTATIONS:
                continue
            if not self._signs_of_header.isdisjoint(row) and self._is_header(row):
                self._take_header(line, tidy_names(row))
            elif len(row) > width and "".join(row[width:]).strip():
                if not row[0].startswith("# "):
                    what = "rows skipped, as they have too many cells"
                    self._notes.leave_out(what, line, ",".join(row))
            else:
                yield line, row if self._header is self._names else self._rearranged(row)

    def _is_header(self, row: list[str]) -> bool:
        others = [cell for cell in row if cell not in self._names]
        is_alike = len(row) == len(self._names) or len(row) - len(others) > 1
        return is_alike and all(kind_of(c) in (Kind.TEXT, Kind.MISSING) for c in others)

    def _take_header(self, line: int, header: list[str]) -> None:
        is_same = given_names(header) == given_names(self._names)
        self._header = self._names if is_same else header
        late = [name for name in given_names(header) if name not in self._names]
        if late and _INFLUX_FIELD not in self._names:
            what = "headers with columns that the first one lacks, which are ignored"
            self._notes.count(what, line, ", ".join(late))

    def _rearranged(self, row: list[str]) -> list[str]:
        cells = dict(zip(self._header, row, strict=False))
        placed = [cells.pop(name, "") for name in self._names]
        if _INFLUX_FIELD in self._names:
            # What is left are tags that the first table lacks. They still tell series apart.
            at = self._names.index(_INFLUX_FIELD)
            placed[at] = ".".join([*filter(None, cells.values()), placed[at]])
        return placed


def records(chunks: Iterator[Chunk], delimiter: str, notes: Notes) -> Iterator[Record]:
    for chunk in chunks:
        yield from _records_from(chunk, chunks, delimiter, notes)


def _records_from(
    chunk: Chunk, following: Iterator[Chunk], delimiter: str, notes: Notes
) -> Iterator[Record]:
    """The rows of one chunk, and of the next too if a quoted cell runs on into it."""
    first, count = chunk[0], chunk[1].count("\n")

    def lines() -> Iterator[str]:
        nonlocal count
        yield from lines_of(chunk[1])
        for _, text in following:
            count += text.count("\n")
            yield from lines_of(text)

    spaced = (line.strip().replace("\t", " ") + "\n" for line in lines())
    reader = csv.reader(
        spaced if delimiter == SPACES else lines(), delimiter=delimiter, skipinitialspace=True
    )
    while (done := reader.line_num) < count:
        try:
            row = next(reader)
        except csv.Error:
            row = None
        if row is None or reader.line_num - done > _MOST_LINES_A_ROW:
            raise RecordingError(f'line {first + done} opens a quote (") that is not closed')
        if reader.line_num - done > 1:
            # Such a cell may be a comment, or may have swallowed rows after a stray quote.
            inside = (part for cell in row for part in cell.split("\n")[1:])
            notes.rows_left_out += sum(delimiter in p and p[:1].isdigit() for p in inside)
            notes.count("rows with a line break inside quotes", first + done, delimiter.join(row))
        yield first + done, row
