"""A file's bytes as lines of text, whatever wrote them."""

import codecs
import io
import re
from collections.abc import Iterator

from agent.recordings.model import MAX_LINE, SAMPLE_LINES, Options, RecordingError
from agent.recordings.notes import Notes
from agent.recordings.source import BUFFER_BYTES, Source
from agent.text import BYTE_ORDER_MARKS

Chunk = tuple[int, str]
"""The number of a line, from 1, and whole lines from that one on."""

_CHUNK_CHARACTERS = MAX_LINE
_SAMPLE_CHARACTERS = 1_000_000
# Not zeros, which a power cut leaves in a log, nor the escape of a coloured one.
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1a\x1c-\x1f\x7f]")
_OR_WINDOWS = "driftbell-windows-1252"
_TAR_MARKS, _TAR_MARK_AT = (b"ustar\0", b"ustar  \0"), 257
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive: save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    b"\x1f\x8b": "compressed twice: unpack it with gunzip",
    b"BZh91AY": "compressed: unpack it with bunzip2",
    b"\xfd7zXZ": "compressed: unpack it with unxz",
    b"\x28\xb5\x2f\xfd": "compressed: unpack it with unzstd",
    b"7z\xbc\xaf": "a 7-Zip archive: unpack it",
    b"PAR1\x15": "a Parquet file: export it as CSV",
    b"SQLite format": "a database: export the table as CSV",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_OR_WINDOWS, _as_windows_1252)


class Text:
    """The text in chunks of whole lines. `head` holds the first lines, to judge the format by."""

    def __init__(self, source: Source, options: Options, notes: Notes) -> None:
        self._source = source
        self._encoding = _encoding_of(source.open().read(BUFFER_BYTES), options.encoding, notes)
        self.head: list[str] = []
        characters = 0
        for line in (
            line for _, text in self.chunks(options.skip_lines) for line in lines_of(text)
        ):
            self.head.append(line)
            characters += len(line)
            if len(self.head) >= SAMPLE_LINES or characters >= _SAMPLE_CHARACTERS:
                break
        if characters > 1000 and len(_CONTROL.findall("".join(self.head))) > characters / 16:
            raise RecordingError("this is not text: export it as CSV")

    def chunks(self, skipped: int, *, for_the_last_time: bool = False) -> Iterator[Chunk]:
        """All but the first `skipped` lines."""
        errors = _OR_WINDOWS if self._encoding == "utf-8" else "replace"
        file = io.TextIOWrapper(self._source.open(), self._encoding, errors)
        self._source.may_be_reread = not for_the_last_time
        first = 1
        while text := self._read(file, first):
            count = text.count("\n")
            if first > skipped:
                yield first, text
            elif first + count - 1 > skipped:
                yield skipped + 1, text.split("\n", skipped + 1 - first)[-1]
            first += count

    def _read(self, file: io.TextIOWrapper, first: int) -> str:
        try:
            text = file.read(_CHUNK_CHARACTERS) + file.readline(MAX_LINE + 1)
        except UnicodeError:
            raise RecordingError(
                f"line {first} or a later one is not {self._encoding}: give the right --encoding"
            ) from None
        # No other line can be too long, since a chunk is no longer than a line may be.
        if len(text) - text.rfind("\n", 0, -1) - 1 > MAX_LINE:
            line = first + text.count("\n", 0, -1)
            raise RecordingError(f"line {line} is longer than {MAX_LINE:,} characters")
        if text and not text.endswith("\n"):
            text += "\n"
        # Files joined end to end have a mark at each seam.
        return text.replace("\ufeff", "")


def lines_of(text: str) -> list[str]:
    """With their ends. str.splitlines would also cut at characters that may be inside a cell."""
    return io.StringIO(text).readlines()


def _encoding_of(start: bytes, chosen: str | None, notes: Notes) -> str:
    for magic, what in _NOT_TEXT.items():
        if start.startswith(magic):
            raise RecordingError(f"this is {what}")
    if start.startswith(_TAR_MARKS, _TAR_MARK_AT):
        raise RecordingError("this is a tar archive: unpack it with tar xf")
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
