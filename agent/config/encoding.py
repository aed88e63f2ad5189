"""Text files as editors save them."""

import os
import re
import stat
from pathlib import Path

from agent.text import BYTE_ORDER_MARKS

FALLBACK = "Windows-1252"
_NOT_UTF_8 = re.compile("[\udc80-\udcff]")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_COMMENT = re.compile(r"(?<!\S)#.*")
# Western text has a lone sign (°C) or two letters (Größe); other scripts come in longer runs.
_WESTERN = re.compile("[\xa0-\xff€‰\u2013\u2019\u201c\u201d]|[À-ÿ]{2}")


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
    if not _NOT_UTF_8.search(_COMMENT.sub("", text)):
        return _NOT_UTF_8.sub("?", text), False
    text = text.encode("utf-8", "surrogateescape").decode(FALLBACK, "replace")
    for number, line in enumerate(_COMMENT.sub("", text).split("\n"), 1):
        if not all(map(_WESTERN.fullmatch, _NOT_ASCII.findall(line))):
            raise ValueError(f"is in an unknown code page (line {number}): save it as UTF-8")
    return text, True


def _encoding_of(data: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
