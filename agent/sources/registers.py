"""Which Modbus reads fetch a stream's channels, and what the words in the replies mean."""

import struct
from collections.abc import Iterable, Sequence
from math import nan
from typing import NamedTuple

from agent.config.model import Channel
from agent.config.sources import MOST_A_READ, Register
from agent.decode.payload import Unusable

Value = float | Unusable

_CODES = {
    "uint16": "H", "int16": "h", "uint32": "I", "int32": "i",
    "uint64": "Q", "int64": "q", "float32": "f", "float64": "d",
}  # fmt: skip
# SunSpec: the powers of ten that a scale register may hold, and each type's word for "no value".
_EXPONENTS = range(-10, 11)
_NO_VALUE = {
    **{f"uint{bits}": 2**bits - 1 for bits in (16, 32, 64)},
    **{f"int{bits}": -(2 ** (bits - 1)) for bits in (16, 32, 64)},
}


class Read(NamedTuple):
    table: str
    address: int
    size: int
    registers: dict[str, Register]
    """By channel."""

    @property
    def place(self) -> str:
        return f"{self.table} {self.address}"

    def values(self, words: Sequence[int]) -> dict[str, Value]:
        return {name: self._value(register, words) for name, register in self.registers.items()}

    def apart(self) -> list["Read"]:
        """The smallest reads that give the same channels."""
        reads: dict[range, Read] = {}
        for name, register in self.registers.items():
            span = register.span
            read = reads.setdefault(span, Read(self.table, span.start, len(span), {}))
            read.registers[name] = register
        return list(reads.values())

    def _value(self, register: Register, words: Sequence[int]) -> Value:
        own = words[register.address - self.address :][: register.words]
        number = _unpack(own, register.type, register)
        if register.bits is not None:
            lowest, highest = register.bits
            return float(int(number) >> lowest & (1 << highest - lowest + 1) - 1)
        if register.scale_address is None:
            return float(number)
        exponent = _unpack([words[register.scale_address - self.address]], "int16", register)
        if number == _NO_VALUE.get(register.type) or exponent == _NO_VALUE["int16"]:
            return nan  # and not Unusable, so that for a stream that `sleeps` it is silence
        if exponent not in _EXPONENTS:
            return Unusable(f"its scale register holds {exponent}, which is not from -10 to 10")
        # Dividing gives exactly 230.1 for 2301, where multiplying by 0.1 would not.
        return float(number * 10**exponent if exponent >= 0 else number / 10**-exponent)


def plan_reads(channels: Iterable[Channel]) -> list[Read]:
    """Neighbours share a read, and a value always shares one with its scale register.

    No other gap is bridged: devices refuse addresses that they lack.
    """
    wanted = [(c.name, c.register) for c in channels if c.register is not None]
    reads: list[Read] = []
    for name, register in sorted(wanted, key=lambda pair: (pair[1].table, pair[1].span.start)):
        span = register.span
        last = reads[-1] if reads and reads[-1].table == register.table else None
        if (
            last
            and span.start <= last.address + last.size
            and span.stop - last.address <= MOST_A_READ
        ):
            last.registers[name] = register
            reads[-1] = last._replace(size=max(last.size, span.stop - last.address))
        else:
            reads.append(Read(register.table, span.start, len(span), {name: register}))
    return reads


def _unpack(words: Sequence[int], kind: str, order: Register) -> float:
    ordered = words if order.word_order == "high_first" else reversed(words)
    data = struct.pack(f"{'<' if order.swap_bytes else '>'}{len(words)}H", *ordered)
    number: float = struct.unpack(">" + _CODES[kind], data)[0]
    return number
