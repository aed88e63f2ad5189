"""The keys of a channel that say which Modbus register it is."""

from typing import Any, get_args

from agent.config import values
from agent.config.sources import Register, RegisterTable, RegisterType, WordOrder
from agent.config.table import Keys, Table

REGISTER_KEYS: Keys = {
    "register": values.whole(0, 65535),
    "table": values.one_of(get_args(RegisterTable)),
    "type": values.one_of(get_args(RegisterType)),
    "word_order": values.one_of(get_args(WordOrder)),
}


def take_register(table: Table, found: dict[str, Any]) -> Register | None:
    given = {key: found.pop(key) for key in REGISTER_KEYS if key in found}
    if "register" not in given:
        return None
    register = Register(given.pop("register"), **given)
    if register.table in ("coil", "discrete"):
        table.forbid(("type", "word_order"), f"has no effect on a {register.table}, which is a bit")
    elif register.address + register.words > 65536:
        table.refuse("register", f"a {register.type} here would end past the last register")
    return register
