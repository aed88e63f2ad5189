"""Victron's VE.Direct text protocol: blocks of `label<TAB>value` lines that sum to zero."""

import re

from agent.decode.checksums import BAD_CHECKSUM
from agent.decode.payload import Measured, Unusable

MAX_BLOCK = 2048
"""Bytes. The protocol allows 22 fields of about 45 bytes, and newer devices send a few more."""

_LAST_LABEL = b"\r\nChecksum\t"
_FIELD = re.compile(rb"([!-~]{1,16})\t([ -~]{0,64})")
_HEX_MESSAGE = re.compile(rb":[0-9A-F]{3,}+\n\Z")
# From the protocol's table of labels: the usual unit, and how many of the device's steps make one.
_SCALES = {
    label: (unit, steps)
    for labels, unit, steps in (
        ("V V2 V3 VS VM VPV H7 H8 H15 H16", "V", 1000),
        ("AC_OUT_V DC_IN_V", "V", 100),
        ("I I2 I3 IL", "A", 1000),
        ("AC_OUT_I DC_IN_I", "A", 10),
        ("P PPV H21 H23 DC_IN_P", "W", 1),
        ("AC_OUT_S", "VA", 1),
        ("CE H1 H2 H3 H6", "Ah", 1000),
        ("H17 H18 H19 H20 H22", "kWh", 100),
        ("SOC DM", "%", 10),
        ("T", "°C", 1),
        ("TTG", "min", 1),
        ("H9", "s", 1),
    )
    for label in labels.split()
}
_WHOLE_NUMBER = re.compile(r"-?[0-9]+")


def decode_vedirect(block: bytes) -> dict[str, str | None]:
    """One block, from its first CR LF to its checksum byte."""
    if len(block) > MAX_BLOCK:
        raise Unusable(f"a block longer than {MAX_BLOCK} bytes")
    first, *lines = block[:-1].removesuffix(_LAST_LABEL).split(b"\r\n")
    found = [field for line in lines if (field := _FIELD.fullmatch(line))]
    if first or not block[:-1].endswith(_LAST_LABEL) or len(found) < len(lines):
        raise Unusable("not a VE.Direct block")
    if sum(block) % 256:
        raise Unusable(BAD_CHECKSUM)
    fields = {field[1].decode(): field[2].decode() for field in found}
    if len(fields) < len(found):
        raise Unusable("a label appears twice, as when two blocks run together")
    return {label: _value(label, text) for label, text in fields.items()}


def _value(label: str, text: str) -> str | None:
    # A monitor sends "---" until it is synchronised, and a time to go of -1 while charging.
    if text == "---" or (label, text) == ("TTG", "-1"):
        return None
    if label in _SCALES and _WHOLE_NUMBER.fullmatch(text):
        unit, steps = _SCALES[label]
        return Measured(int(text) / steps, unit)
    return text


class BlockFramer:
    """Cuts out blocks, without the HEX messages that may interrupt them."""

    def __init__(self) -> None:
        self._pending = bytearray()
        self._first = True

    def feed(self, data: bytes, now: float) -> list[bytes | Unusable]:
        found: list[bytes | Unusable] = []
        pending = self._pending
        for byte in data:
            is_checksum = pending.endswith(_LAST_LABEL)
            pending.append(byte)
            if is_checksum:
                block = _after_garbage(bytes(pending))
                # The port was opened in the middle of the first, unless it sums to zero.
                if not self._first or sum(block) % 256 == 0:
                    found.append(block)
                self._first = False
                pending.clear()
            elif byte == 0x0A and (message := _HEX_MESSAGE.search(pending, pending.rfind(b":"))):
                del pending[message.start() :]
            elif len(pending) >= 2 * MAX_BLOCK:
                found.append(Unusable(f"no Checksum in {MAX_BLOCK} bytes: check baud and format"))
                del pending[:MAX_BLOCK]
        return found


def _after_garbage(data: bytes) -> bytes:
    """The fields after the last line that is none, or that repeats a label from a broken block."""
    lines = data[: -len(_LAST_LABEL) - 1].split(b"\r\n")[1:]
    labels, size = set(), len(_LAST_LABEL) + 1
    for line in reversed(lines):
        field = _FIELD.fullmatch(line)
        if field is None or field[1] in labels:
            break
        labels.add(field[1])
        size += 2 + len(line)
    return data[-size:]
