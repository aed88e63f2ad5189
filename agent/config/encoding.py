"""Text files as editors save them."""

import codecs
import os
import stat
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
FALLBACK = "Windows-1252"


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
    assumed = False
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ValueError(f"is damaged {encoding.upper()}: save it as UTF-8") from None
        text, assumed = data.removeprefix(codecs.BOM_UTF8).decode(FALLBACK, "replace"), True
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), assumed


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
