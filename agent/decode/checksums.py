"""The checksums of text protocols."""

import re
from functools import cache, reduce
from operator import xor

from agent.decode.payload import Unusable

BAD_CHECKSUM = "its checksum is wrong"
_XOR_CHECKED = re.compile(r"([$!](.*))\*([0-9A-Fa-f]{2})")
_CRC16_POLYNOMIAL = 0xA001  # x^16 + x^15 + x^2 + 1, lowest bit first


def without_xor_checksum(line: str) -> str:
    """Verify and remove the `*5A` of a line in NMEA's style. Any other line is left as it is."""
    found = _XOR_CHECKED.fullmatch(line)
    if found is None:
        return line
    if reduce(xor, found[2].encode(), 0) != int(found[3], 16):
        raise Unusable(BAD_CHECKSUM)
    return found[1]


def crc16_arc(data: bytes) -> int:
    """
    >>> hex(crc16_arc(b"123456789"))
    '0xbb3d'
    """
    crc, table = 0, _crc16_table()
    for byte in data:
        crc = crc >> 8 ^ table[(crc ^ byte) & 0xFF]
    return crc


@cache
def _crc16_table() -> list[int]:
    table = list(range(256))
    for _ in range(8):
        table = [crc >> 1 ^ _CRC16_POLYNOMIAL * (crc & 1) for crc in table]
    return table
