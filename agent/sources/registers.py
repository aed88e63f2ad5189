"""Which Modbus reads fetch a stream's channels, and what the words in the replies mean."""

import struct
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from agent.config.model import Channel
from agent.config.sources import Register

MOST_A_READ = 120
"""The protocol allows 125 registers; some devices allow a few less."""
_CODES = {
    "uint16": "H", "int16": "h", "uint32": "I", "int32": "i",
    "uint64": "Q", "int64": "q", "float32": "f", "float64": "d",
}  # fmt: skip


class Read(NamedTuple):
    table: str
    address: int
    size: int
    registers: dict[str, Register]
    """By channel."""

    def values(self, words: Sequence[int]) -> dict[str, float]:
        return {
            name: _value(register, words[register.address - self.address :][: register.words])
            for name, register in self.registers.items()
        }

    def apart(self) -> list["Read"]:
        return [Read(r.table, r.address, r.words, {name: r}) for name, r in self.registers.items()]


def plan_reads(channels: Iterable[Channel]) -> list[Read]:
    """Neighbours share a read. A gap is never bridged: devices refuse addresses they lack."""
    wanted = [(c.name, c.register) for c in channels if c.register is not None]
    reads: list[Read] = []
    for name, register in sorted(wanted, key=lambda pair: (pair[1].table, pair[1].address)):
        end = register.address + register.words
        last = reads[-1] if reads and reads[-1].table == register.table else None
        if (
            last
            and register.address <= last.address + last.size
            and end - last.address <= MOST_A_READ
        ):
            last.registers[name] = register
            reads[-1] = last._replace(size=max(last.size, end - last.address))
        else:
            reads.append(Read(register.table, register.address, register.words, {name: register}))
    return reads


def _value(register: Register, words: Sequence[int]) -> float:
    ordered = words if register.word_order == "high_first" else reversed(words)
    data = struct.pack(f">{len(words)}H", *ordered)
    return float(struct.unpack(">" + _CODES[register.type], data)[0])
