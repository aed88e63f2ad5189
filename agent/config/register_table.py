"""The keys of a channel that say which Modbus register it is."""

from typing import Any, get_args

from agent.config import values
from agent.config.sources import MOST_A_READ, Register, RegisterTable, RegisterType, WordOrder
from agent.config.table import Keys, Table

# As manuals spell them, with A for the highest byte: the word order, and whether bytes are swapped.
_BYTE_ORDERS = {
    "ABCD": ("high_first", False),
    "CDAB": ("low_first", False),
    "BADC": ("high_first", True),
    "DCBA": ("low_first", True),
}
_address = values.whole(0, 65535)


def _bits(value: object) -> tuple[int, int]:
    ends = values.one_or_more(values.whole(0, 63))(value)
    if len(ends) not in (1, 2):
        raise ValueError("must be one bit such as 3, or the ends of a field such as [4, 7]")
    return min(ends), max(ends)


REGISTER_KEYS: Keys = {
    "register": _address,
    "table": values.one_of(get_args(RegisterTable)),
    "type": values.one_of(get_args(RegisterType)),
    "word_order": values.one_of(get_args(WordOrder)),
    "byte_order": values.one_of(_BYTE_ORDERS),
    "bit": _bits,
    "scale_register": _address,
}
_FIELDS = {"register": "address", "bit": "bits", "scale_register": "scale_address"}


def take_register(table: Table, found: dict[str, Any]) -> Register | None:
    given = {_FIELDS.get(key, key): found.pop(key) for key in REGISTER_KEYS if key in found}
    if "address" not in given:
        return None
    if "byte_order" in given:
        table.forbid(("word_order",), "byte_order says this too: keep one of them")
        given["word_order"], given["swap_bytes"] = _BYTE_ORDERS[given.pop("byte_order")]
    register = Register(**given)
    if register.table in ("coil", "discrete"):
        of_words = ("type", "word_order", "byte_order", "bit", "scale_register")
        table.forbid(of_words, f"has no effect on a {register.table}, which is a bit")
    elif register.address + register.words > 65536:
        table.refuse("register", f"a {register.type} here would end past the last register")
    else:
        _check_bits(register, table)
        _check_scale(register, table)
    return register


def _check_bits(register: Register, table: Table) -> None:
    if register.bits is None:
        return
    table.forbid(("scale_register",), "does not apply to a bit")
    if register.type.startswith("float"):
        table.refuse("bit", f"a {register.type} has no status bits: use a type such as uint32")
    elif register.bits[1] >= (count := 16 * register.words):
        table.refuse("bit", f"a {register.type} has the bits 0 to {count - 1}")


def _check_scale(register: Register, table: Table) -> None:
    if register.scale_address in range(register.address, register.address + register.words):
        table.refuse("scale_register", "is a part of the value itself")
    elif len(register.span) > MOST_A_READ:
        cause = f"is too far from the value: one request, which reads both, takes {MOST_A_READ}"
        table.refuse("scale_register", cause)
