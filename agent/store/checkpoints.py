"""What has been learned, one file a stream (docs/state.md has the format)."""

import logging
import os
import struct
import zlib
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgpack

from agent.store.files import file_stem, remove_unfinished, write_atomically

log = logging.getLogger(__name__)

VERSION = 1
_MAGIC = b"DBCK"
_HEADER = struct.Struct(">4sH")
_CHECKSUM = struct.Struct(">I")
_LARGEST = 64 << 20
_LATEST, _PREVIOUS = ".ckpt", ".prev"
_MOST_UNUSED = 32


class NewerVersion(ValueError):
    """Written by a later release."""


def serialise(snapshot: dict[str, Any]) -> bytes:
    packed: bytes = msgpack.packb(snapshot)
    return packed


def seal(serialised: bytes) -> bytes:
    content = _HEADER.pack(_MAGIC, VERSION) + zlib.compress(serialised, 1)
    return content + _CHECKSUM.pack(zlib.crc32(content))


def unseal(content: bytes) -> dict[str, Any]:
    """The snapshot in a checkpoint file, or ValueError."""
    if len(content) < _HEADER.size + _CHECKSUM.size or not content.startswith(_MAGIC):
        raise ValueError("it is not a checkpoint")
    if (version := _HEADER.unpack_from(content)[1]) > VERSION:
        raise NewerVersion(f"its format is version {version}, and this release reads {VERSION}")
    covered = content[: -_CHECKSUM.size]
    if _CHECKSUM.pack(zlib.crc32(covered)) != content[-_CHECKSUM.size :]:
        raise ValueError("its checksum is wrong")
    try:
        serialised = zlib.decompressobj().decompress(covered[_HEADER.size :], _LARGEST)
        snapshot = msgpack.unpackb(serialised, strict_map_key=False)
    except (zlib.error, msgpack.UnpackException, ValueError, TypeError):
        raise ValueError("its content cannot be unpacked") from None
    if not isinstance(snapshot, dict):
        raise ValueError("its content is not a map")
    return snapshot


class Checkpoints:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.set_aside = 0
        """How many files could not be read, since the start."""
        remove_unfinished(folder)

    def save(self, name: str, serialised: bytes) -> None:
        latest, previous = self._paths(name)
        write_atomically(latest, seal(serialised), previous=previous)

    def load(self, name: str) -> dict[str, Any] | None:
        """The latest copy that is sound. One that is not is set aside and reported."""
        for path in self._paths(name):
            try:
                with open(path, "rb") as file:
                    return unseal(file.read(min(_LARGEST, os.fstat(file.fileno()).st_size)))
            except (FileNotFoundError, NotADirectoryError):
                continue
            except (OSError, ValueError) as error:
                self._put_aside(path, error)
        return None

    def reject(self, name: str, reason: str) -> None:
        """Keep both copies out of harm's way: they are whole, but not of this release."""
        for path in self._paths(name):
            if path.exists():
                self._put_aside(path, NewerVersion(reason))

    def preserve(self, name: str, record: object, error: Exception) -> None:
        """Keep an alarm record that this release cannot read, and is about to replace."""
        content = seal(serialise({"record": record}))
        path = self._folder / f"{file_stem(name)}.record.{zlib.crc32(content):08x}.kept"
        with suppress(OSError):
            write_atomically(path, content)
        self.set_aside += 1
        log.error("%s: cannot read its alarm state (%r); set aside as %s", name, error, path.name)

    def remove(self, name: str) -> None:
        for path in reversed(self._paths(name)):
            path.unlink(missing_ok=True)

    def forget_others(self, names: Collection[str]) -> None:
        """A few are kept, so that a stream taken out for a while need not learn again."""
        used = {file_stem(name) for name in names}
        with suppress(OSError):
            unused = [path for path in self._folder.glob("*" + _LATEST) if path.stem not in used]
            unused.sort(key=lambda path: path.stat().st_mtime)
            for path in unused[:-_MOST_UNUSED]:
                with open(path, "rb") as file:
                    if file.read(_HEADER.size) == _HEADER.pack(_MAGIC, VERSION):
                        path.unlink()
                        path.with_suffix(_PREVIOUS).unlink(missing_ok=True)

    def _paths(self, name: str) -> tuple[Path, Path]:
        stem = file_stem(name)
        return self._folder / (stem + _LATEST), self._folder / (stem + _PREVIOUS)

    def _put_aside(self, path: Path, error: Exception) -> None:
        self.set_aside += 1
        target = path.with_name(path.name + ".damaged")
        try:
            if isinstance(error, NewerVersion):
                target = path.with_name(f"{path.name}.{zlib.crc32(path.read_bytes()):08x}.kept")
            os.replace(path, target)
        except OSError as failure:
            log.error("cannot read %s (%s), nor set it aside: %s", path, error, failure.strerror)
        else:
            log.error("cannot read %s: %s; set aside as %s", path, error, target.name)
