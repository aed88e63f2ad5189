"""A file's bytes as lines of text, whatever wrote them."""

import codecs
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from agent.recordings.model import MAX_LINE, SAMPLE_LINES, Notes, Options, RecordingError
from agent.text import BYTE_ORDER_MARKS

_HEAD_BYTES = 65_536
_SAMPLE_CHARACTERS = 1_000_000
# Not zeros, which a power cut leaves in a log, nor the escape of a coloured one.
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1a\x1c-\x1f\x7f]")
_OR_WINDOWS = "driftbell-windows-1252"
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive: save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    b"\x1f\x8b": "compressed: unpack it with gunzip",
    b"PAR1\x15": "a Parquet file: export it as CSV",
    b"SQLite format": "a database: export the table as CSV",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_OR_WINDOWS, _as_windows_1252)


class Text:
    """`head` holds the first lines, to judge the format by. `lines()` may be called once."""

    def __init__(self, path: Path, file: io.BufferedReader, options: Options, notes: Notes) -> None:
        self._path = path
        self._skip = options.skip_lines
        self._seekable = file.seekable()
        start = file.peek(_HEAD_BYTES)
        self._encoding = _encoding_of(start, options.encoding, notes)
        self._rest = self._read(file)
        self.head: list[str] = []
        characters = 0
        for line in self._rest:
            self.head.append(line)
            characters += len(line)
            if len(self.head) >= SAMPLE_LINES or characters >= _SAMPLE_CHARACTERS:
                break
        if characters > 1000 and len(_CONTROL.findall("".join(self.head))) > characters / 16:
            raise RecordingError("this is not text: export it as CSV")

    def lines(self) -> Iterator[str]:
        return itertools.chain(self.head, self._rest)

    def look_ahead(self) -> Iterator[str]:
        """The same lines by a second reading. A pipe can be read only once, so just its head."""
        if not self._seekable:
            yield from self.head
            return
        with self._path.open("rb") as file:
            yield from self._read(file)

    def _read(self, file: io.BufferedReader) -> Iterator[str]:
        errors = _OR_WINDOWS if self._encoding == "utf-8" else "replace"
        # Kept on the object: a wrapper that is collected closes its file.
        text = self._wrapper = io.TextIOWrapper(file, self._encoding, errors)
        for number in itertools.count(1):
            try:
                line = text.readline(MAX_LINE + 1)
            except UnicodeError:
                raise RecordingError(
                    f"line {number} is not {self._encoding} text: give the right --encoding"
                ) from None
            if not line:
                return
            if len(line) > MAX_LINE:
                raise RecordingError(f"line {number} is longer than {MAX_LINE:,} characters")
            if number > self._skip:
                # Files joined end to end have a mark at each seam.
                yield line.lstrip("\ufeff")


def _encoding_of(start: bytes, chosen: str | None, notes: Notes) -> str:
    for magic, what in _NOT_TEXT.items():
        if start.startswith(magic):
            raise RecordingError(f"this is {what}")
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if chosen is not None:
        try:
            "a".encode(chosen)
        except (LookupError, ValueError):
            raise RecordingError(f"--encoding {chosen!r} is unknown: try cp1250") from None
        return chosen
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        notes.say("not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
    return "utf-8"
