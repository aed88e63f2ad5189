"""The bridge frame, as docs/bridge.md specifies it.

    0x00  COBS( version:u8  node:u8  seq:u32  values:f32...  crc32:u32 )  0x00

>>> Decoder().feed(b"boot noise" + encode(7, 0, [21.5, 3.0]))
[Frame(node=7, seq=0, values=(21.5, 3.0))]
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple
from zlib import crc32

VERSION = 1
MAX_VALUES = 60
"""So that a frame is a single COBS block, which both ends can transform in place."""

_HEADER = struct.Struct("<BBI")
_CRC_SIZE = 4
_CRC_RESIDUE = 0x2144DF1C  # the CRC-32 of any message followed by its own CRC-32
_SEQ_MASK = 0xFFFFFFFF
_FIXED_SIZE = 1 + _HEADER.size + _CRC_SIZE
_LONGEST = _FIXED_SIZE + 4 * MAX_VALUES
_VALUES_BY_SIZE = {_FIXED_SIZE + 4 * n: struct.Struct(f"<{n}f") for n in range(1, MAX_VALUES + 1)}


class Frame(NamedTuple):
    node: int
    seq: int
    values: tuple[float, ...]


def encode(node: int, seq: int, values: Sequence[float]) -> bytes:
    """One frame with both its delimiters. NaN stands for a missing value."""
    if not 1 <= len(values) <= MAX_VALUES:
        raise ValueError(f"a frame carries 1 to {MAX_VALUES} values, not {len(values)}")
    if not 0 <= node <= 255:
        raise ValueError(f"a node id is 0 to 255, not {node}")
    try:
        body = _HEADER.pack(VERSION, node, seq & _SEQ_MASK)
        body += struct.pack(f"<{len(values)}f", *values)
    except OverflowError:
        raise ValueError("a value is too large for a 32-bit float") from None
    body += crc32(body).to_bytes(_CRC_SIZE, "little")
    return b"\0%b\0" % b"".join(bytes([len(run) + 1]) + run for run in body.split(b"\0"))


class Decoder:
    """Bytes, in pieces of any size, to frames. It never holds more than one frame's bytes.

    `corrupt` counts the runs of bytes that were refused, and `problem` says why the latest was.
    `lost` and `restarts` come from each node's sequence numbers.
    """

    __slots__ = ("_last_seq", "_pending", "corrupt", "lost", "problem", "restarts")

    def __init__(self) -> None:
        self.corrupt = 0
        self.lost = 0
        self.restarts = 0
        self.problem = ""
        self._last_seq: dict[int, int] = {}
        self._pending: bytes | None = b""  # None inside a run that is already refused as too long

    def feed(self, data: bytes) -> list[Frame]:
        if self._pending is None:
            _, delimiter, data = data.partition(b"\0")
            if not delimiter:
                return []
        else:
            data = self._pending + data
        *runs, rest = data.split(b"\0")
        frames = [frame for run in runs if run and (frame := self._decode(run))]
        if len(rest) > _LONGEST:
            self._decode(rest)
            self._pending = None
        else:
            self._pending = rest
        return frames

    def _decode(self, run: bytes) -> Frame | None:
        size = len(run)
        if size > _LONGEST:
            self._refuse(f"no frame boundary in {_LONGEST} bytes: check baud and format")
            return None
        plain = bytearray(run)
        at = run[0]
        while at < size:
            plain[at] = 0
            at += run[at]
        del plain[0]
        if at != size or size < _FIXED_SIZE or crc32(plain) != _CRC_RESIDUE:
            self._refuse("a bridge frame failed its checksum")
            return None
        version, node, seq = _HEADER.unpack_from(plain)
        if version != VERSION:
            self._refuse(f"a bridge frame has version {version}; this agent reads {VERSION}")
            return None
        layout = _VALUES_BY_SIZE.get(size)
        if layout is None:
            self._refuse("a bridge frame does not hold a whole number of values")
            return None
        skipped = (seq - self._last_seq.get(node, seq - 1) - 1) & _SEQ_MASK
        self._last_seq[node] = seq
        if skipped > _SEQ_MASK // 2:
            self.restarts += 1
        else:
            self.lost += skipped
        return Frame(node, seq, layout.unpack_from(plain, _HEADER.size))

    def _refuse(self, problem: str) -> None:
        self.corrupt += 1
        self.problem = problem
