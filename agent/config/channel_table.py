"""A stream's `channels`: a list of names, or a table that says more about each."""

from collections import Counter
from typing import Any, get_args

from agent.config import values
from agent.config.limit_table import LIMIT_KEYS, take_limits
from agent.config.model import Aggregate, Channel
from agent.config.register_table import REGISTER_KEYS, take_register
from agent.config.table import Keys, Table
from agent.detect.settings import MOST_CHANNELS


def _scale(value: object) -> float:
    if values.number(value) == 0:
        raise ValueError("must not be 0")
    return values.number(value)


_COMMON: Keys = {
    "unit": lambda value: "" if value == "" else values.label(value),
    "scale": _scale,
    "offset": values.number,
    "min": values.number,
    "max": values.number,
    "missing": values.one_or_more(values.number),
    "counter": values.boolean,
    "aggregate": values.one_of(get_args(Aggregate)),
    "stale_after": values.duration_or_never,
    "detect": values.boolean,
    **LIMIT_KEYS,
}
SERIAL_CHANNEL_KEYS: Keys = {"path": values.field, **_COMMON}
MQTT_CHANNEL_KEYS: Keys = {"topic": values.topic, **SERIAL_CHANNEL_KEYS}
MODBUS_CHANNEL_KEYS: Keys = {**REGISTER_KEYS, **_COMMON}


def channel_tables(stream: Table) -> dict[str, Table]:
    """A table for each channel, whichever form the file uses."""
    given = stream.entries.get("channels")
    if isinstance(given, list) and all(isinstance(name, str) for name in given):
        for name, count in Counter(given).items():
            if count > 1:
                stream.refuse("channels", f"{values.shown(name)} is listed twice")
        given = {name: {} for name in given}
    if given is None:
        stream.require("channels", '["flow", "temp"]')
        return {}
    if not isinstance(given, dict):
        stream.refuse("channels", 'must be a list of names such as ["flow", "temp"], or a table')
        return {}
    if not 0 < len(given) <= MOST_CHANNELS:
        stream.refuse("channels", f"a stream has 1 to {MOST_CHANNELS} channels, not {len(given)}")
        return {}
    group, tables = stream.inner("channels", given), {}
    for name, entries in given.items():
        try:
            values.label(name)
        except ValueError as error:
            group.refuse(name, f"the name {error}")
            continue
        if isinstance(entries, dict):
            tables[name] = group.inner(name, entries)
        elif name in stream.reading.homes["a stream"]:
            group.refuse(name, f"is a key of the stream: move it above [{group.place}]")
        else:
            example = values.shown(entries) if isinstance(entries, str) else '"a.b"'
            group.refuse(name, f"must be a table; did you mean {{ path = {example} }}?")
    return tables


def read_channel(name: str, table: Table, keys: Keys, format: str, aggregate: str) -> Channel:
    if format in ("json", "msgpack"):
        keys = {**keys, "path": values.path}
    found: dict[str, Any] = {"aggregate": aggregate, **table.read(keys)}
    register = take_register(table, found)
    if format == "modbus":
        table.require("register", "100")
    if format == "number":
        table.forbid(("path",), 'has no effect with format = "number": the payload is the value')
    if format == "bridge" and not found.get("path", "0").isdigit():
        table.refuse("path", "a bridge frame has no names: give the value's place, from 0")
    if found.get("min", -float("inf")) >= found.get("max", float("inf")):
        table.refuse("min", "must be below max")
    limits = take_limits(table, found)
    if limits and limits.alarm_when is not None:
        # A contact has no level to learn, and the mean of on and off is neither.
        found = {"detect": False, **found, "aggregate": "last"}
    return Channel(name=name, register=register, limits=limits, **found)
