"""A detector's state as plain values that msgpack can store, and back."""

import zlib
from typing import Any

from agent.detect.snapshot.values import live, plain

VERSION = 2
_DAMAGE = (LookupError, TypeError, ValueError, AttributeError, RecursionError)
_LARGEST = 64 << 20


def pack(state: dict[str, object]) -> dict[str, Any]:
    stored = {name: plain(value) for name, value in state.items()}
    return {"version": VERSION, "crc": _checksum(stored), "state": stored}


def unpack(snapshot: dict[str, Any]) -> dict[str, Any]:
    try:
        version, stored = snapshot["version"], snapshot["state"]
        if version not in (1, VERSION):
            raise ValueError(f"it has version {version!r:.20}, and this release reads {VERSION}")
        if snapshot["crc"] != _checksum(stored):
            raise ValueError("its checksum does not match")
        if version == 1:
            from agent.detect.snapshot.version_1 import migrated

            stored = migrated(stored)
        return {name: live(value) for name, value in stored.items()}
    except _DAMAGE as error:
        raise ValueError(f"cannot restore the detector: {error}") from error


def compress(value: object) -> bytes:
    """For a state that is seldom needed again, and should take little memory until then."""
    import msgpack

    return zlib.compress(msgpack.packb(pack({"value": value})))


def expand(compressed: bytes) -> Any:
    import msgpack

    return unpack(msgpack.unpackb(zlib.decompressobj().decompress(compressed, _LARGEST)))["value"]


def _checksum(value: object, crc: int = 0) -> int:
    if isinstance(value, dict):
        value = sorted(value.items())
    if isinstance(value, list | tuple):
        for item in value:
            crc = _checksum(item, crc)
        return zlib.crc32(b"]", crc)
    return zlib.crc32(value if isinstance(value, bytes) else ascii(value).encode(), crc)
