"""A file's bytes, unpacked, and as often as they are needed, even from a pipe."""

import gzip
import io
import os
import zlib
from collections.abc import Callable
from typing import Any, cast

from agent.recordings.model import RecordingError
from agent.recordings.scratch import Scratch

BUFFER_BYTES = 65_536
_GZIP = b"\x1f\x8b"
# Logs shrink 5 to 30 times, and gzip can reach 1,000 only on what repeats without end.
MAX_EXPANSION = 200
_ANY_EXPANSION_BYTES = 64 * 2**20


class Source:
    """A pipe gives its bytes once, so they are copied for as long as they may be needed again."""

    def __init__(self, file: io.FileIO, on_progress: Callable[[], object]) -> None:
        self.size = os.fstat(file.fileno()).st_size if file.seekable() else None
        self.position = 0
        """Where the latest read ended."""
        self.may_be_reread = True
        self._file = file
        self._copy = Scratch()
        self._on_progress = on_progress

    def open(self) -> io.BufferedReader:
        """A new reader, from the start."""
        is_packed = self._read(0, 1) + self._read(1, 1) == _GZIP
        raw = _Reader(_unpacker(_Reader(self._read)) if is_packed else self._read)
        return io.BufferedReader(cast(Any, raw), BUFFER_BYTES)

    def close(self) -> None:
        self._copy.close()
        self._file.close()

    def _read(self, start: int, size: int) -> bytes:
        self._on_progress()
        if self.size is not None:
            content = os.pread(self._file.fileno(), size, start)
        elif start < self._copy.size:
            content = self._copy.read(start, size)
        else:
            content = self._file.read(BUFFER_BYTES if self.may_be_reread else size)
            if self.may_be_reread:
                self._copy.append(content)
                content = content[:size]
        self.position = start + len(content)
        return content


class _Reader(io.RawIOBase):
    """A file object for a function from an offset and a size to bytes."""

    def __init__(self, read: Callable[[int, int], bytes]) -> None:
        self._read = read
        self._offset = 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._offset

    def readinto(self, buffer: Any) -> int:
        content = self._read(self._offset, len(buffer))
        buffer[: len(content)] = content
        self._offset += len(content)
        return len(content)


def _unpacker(packed: _Reader) -> Callable[[int, int], bytes]:
    file = gzip.GzipFile(fileobj=io.BufferedReader(packed, BUFFER_BYTES), mode="rb")

    def read(start: int, size: int) -> bytes:
        if start > max(_ANY_EXPANSION_BYTES, MAX_EXPANSION * packed.tell()):
            raise RecordingError(
                f"it unpacks to over {MAX_EXPANSION} times its size: if that is right, use gunzip"
            )
        try:
            return file.read(size)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise RecordingError(
                f"the gzip file is cut short or damaged ({error}): copy it again"
            ) from None

    return read
