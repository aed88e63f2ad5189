"""The outbox's second copy: a log in room that is set aside (docs/state.md has the format).

SQLite cannot promise room on a full disk: it deletes its log when it closes, and takes no notice
of holes in its file. These files are only ever written in place.
"""

import errno
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import msgpack

from agent.disk import sync_folder
from agent.outbox.contents import Change, Contents, Entry, Tally, newest
from agent.outbox.quarantine import NEWER, set_aside

VERSION = 1
ROOM = 1 << 20
"""Bytes that are always free in each file, unless the disk was full when they were asked for."""
_SLACK = 1 << 17
_MAGIC = b"DBOS"
_FRAME = struct.Struct(">II")
_EVENTS_A_RECORD = 200


class Spare:
    """Two files take turns. One starts with the whole outbox, and takes changes until it is long.

    The other is then written from its start, so one of them is sound wherever a crash falls.
    Raises OSError for a fault of the disk.
    """

    def __init__(self, path: Path, on_flaw: Callable[[Path, str], None]) -> None:
        self.path = path
        self._on_flaw = on_flaw
        self._current, self._next = Path(f"{path}-b"), Path(f"{path}-a")
        self._newer: list[Path] = []
        self._end = self._crc = self._longest = 0

    def read(self) -> Contents | None:
        found = {}
        for path in (self._next, self._current):
            with suppress(FileNotFoundError), open(path, "rb") as file:
                found[path] = self._replay(path, file)
        whole = [contents for contents in found.values() if not contents.partial]
        if not whole:
            return Contents(partial=True) if found else None
        best = newest(whole)
        if best is found.get(self._next):
            self._current, self._next = self._next, self._current
        return best

    def append(self, change: Change, durable: bool) -> bool:
        if self._end >= self._longest:
            return False
        record, crc = _framed(change, self._crc)
        try:
            with open(self._current, "r+b") as file:
                if os.fstat(file.fileno()).st_size < self._end + len(record):
                    return False
                file.seek(self._end)
                file.write(record)
                if durable:
                    _sync(file)
        except FileNotFoundError:
            return False
        self._end, self._crc = self._end + len(record), crc
        if durable:
            self._keep_room()
        return True

    def rewrite(self, whole: Change) -> None:
        while self._newer:
            set_aside(self._newer[-1], NEWER)
            self._newer.pop()
        # First, so that a disk without the room is not worn by one hopeless try after another.
        _allocate(self._next, whole.most_bytes())
        with open(self._next, "r+b") as file:
            file.write(header := _header(VERSION))
            crc = zlib.crc32(header)
            for piece in _pieces(whole):
                record, crc = _framed(piece, crc)
                file.write(record)
            end = file.tell()
            longest = 2 * end + _SLACK
            if os.fstat(file.fileno()).st_size > 2 * (longest + ROOM):
                file.truncate(longest + ROOM)
            _sync(file)
        self._current, self._next = self._next, self._current
        self._end, self._crc, self._longest = end, crc, longest
        self._keep_room()

    def close(self) -> None:
        """No file is held open, so that one which is deleted is missed."""

    def _keep_room(self) -> None:
        """In two steps, so that one file does not take all of the little that may be left."""
        with suppress(OSError):
            for room in (0, ROOM):
                for path in (self._next, self._current):
                    _allocate(path, max(self._end, self._longest) + room)

    def _replay(self, path: Path, file: BinaryIO) -> Contents:
        """As far as it is sound. Each checksum covers all before it, so old records never fit."""
        contents = Contents(partial=True)
        header = file.read(len(_header(VERSION)))
        version = int.from_bytes(header[len(_MAGIC) :][:2])
        if header != _header(version):
            return contents
        if version > VERSION:
            self._newer.append(path)
            self._on_flaw(path, NEWER)
            return contents
        crc, size = zlib.crc32(header), os.fstat(file.fileno()).st_size
        with suppress(struct.error, ValueError, TypeError, msgpack.UnpackException):
            while True:
                length, expected = _FRAME.unpack(file.read(_FRAME.size))
                if not 0 < length <= size - file.tell():
                    break
                body = file.read(length)
                if (crc := zlib.crc32(body, crc)) != expected:
                    break
                events, gone, states, tally = msgpack.unpackb(body, use_list=False)
                contents.apply(_checked(events, gone, states, tally or Tally()))
                contents.partial = tally is None
        return contents


def _header(version: int) -> bytes:
    start = _MAGIC + version.to_bytes(2)
    return start + zlib.crc32(start).to_bytes(4)


def _pieces(whole: Change) -> Iterator[tuple[Any, ...]]:
    """In small records, to bound the memory. Only the last has a tally, which makes them count."""
    for first in range(0, len(whole.events), _EVENTS_A_RECORD):
        yield whole.events[first : first + _EVENTS_A_RECORD], (), {}, None
    yield (), (), whole.states, whole.tally


def _framed(change: tuple[Any, ...], crc: int) -> tuple[bytes, int]:
    body = msgpack.packb(change)
    crc = zlib.crc32(body, crc)
    return _FRAME.pack(len(body), crc) + body, crc


def _checked(events: Any, gone: Any, states: Any, tally: Any) -> Change:
    change = Change([Entry(*event) for event in events], gone, dict(states), Tally(*tally))
    numbers = [*change.tally, *gone, *(entry.seq for entry in change.events)]
    if not (
        all(type(number) is int and 0 <= number < 2**62 for number in numbers)
        and all(tuple(map(type, entry[1:])) == (str, str, bytes) for entry in change.events)
        and all(type(n) is str and isinstance(b, bytes | None) for n, b in change.states.items())
    ):
        raise ValueError("not a change")
    return change


def _allocate(path: Path, size: int) -> None:
    """The size proves nothing by itself: a copy of the file may have holes where it had zeros."""
    is_new = not path.exists()
    file = os.open(path, os.O_RDWR | os.O_CREAT, 0o640)
    try:
        status = os.fstat(file)
        size = max(size, status.st_size)
        if min(status.st_size, 512 * status.st_blocks) < size:
            os.posix_fallocate(file, 0, size)
    except OSError as error:
        if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
            raise
        os.ftruncate(file, size)  # this file system cannot set room aside
    finally:
        os.close(file)
    if is_new:
        sync_folder(path.parent)


def _sync(file: BinaryIO) -> None:
    file.flush()
    os.fdatasync(file.fileno())
