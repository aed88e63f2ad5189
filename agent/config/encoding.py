"""Text files as editors save them."""

import codecs
import os
import re
import stat
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
FALLBACK = "Windows-1252"
_NOT_UTF_8 = re.compile("[\udc80-\udcff]+")


def read_text(path: Path, limit: int) -> tuple[str, bool]:
    """The text with LF line ends, and whether its code page had to be assumed."""
    try:
        if stat.S_ISCHR(os.stat(path).st_mode) and path != Path("/dev/stdin"):
            raise ValueError("is a device, not a file")
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise ValueError(f"is larger than {limit} bytes")
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise ValueError(f"is damaged {encoding.upper()}: save it as UTF-8") from None
    text = re.sub(r"\r\r?\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))
    if not _NOT_UTF_8.search(text):
        return text, False
    for number, line in enumerate(text.split("\n"), 1):
        if not all(map(_looks_western, _NOT_UTF_8.findall(line.partition("#")[0]))):
            raise ValueError(
                f"is in a code page that cannot be told (line {number}): save it as UTF-8"
            )
    return _NOT_UTF_8.sub(lambda run: _as_western(run[0]), text), True


def _as_western(run: str) -> str:
    return run.encode("utf-8", "surrogateescape").decode(FALLBACK, "replace")


def _looks_western(run: str) -> bool:
    """Western text has a lone sign (°C) or two letters (Größe); other scripts come in runs."""
    text = _as_western(run)
    return text != "\ufffd" if len(text) == 1 else len(text) == 2 and text.isalpha()


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
