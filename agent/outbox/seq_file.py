"""The last `seq` in a file of its own, which shows whether the outbox's copies lack any events."""

import os
import struct
import zlib
from pathlib import Path

_BODY = struct.Struct(">4sQ")
_MAGIC = b"DBS1"


def _packed(seq: int) -> bytes:
    body = _BODY.pack(_MAGIC, seq)
    return body + zlib.crc32(body).to_bytes(4)


def read_seq(path: Path) -> int | None:
    """None if the file is absent or damaged."""
    try:
        with path.open("rb") as file:
            data = file.read(_BODY.size + 4)
        seq: int = _BODY.unpack_from(data)[1]
    except (OSError, struct.error):
        return None
    return seq if data == _packed(seq) else None


def write_seq(path: Path, seq: int) -> None:
    """In place, within one sector: that needs no free space, so it works on a full disk."""
    file = os.open(path, os.O_WRONLY | os.O_CREAT, 0o640)
    try:
        os.pwrite(file, _packed(seq), 0)
        os.fdatasync(file)
    finally:
        os.close(file)
