"""The keys that say how payloads are written, in a [source.NAME] or an MQTT stream."""

from dataclasses import fields, replace
from importlib.util import find_spec
from typing import Any

from agent.config import values
from agent.config.formats import MQTT_FORMATS, SERIAL_FORMATS, FormatOptions
from agent.config.model import Stream
from agent.config.table import Keys, Table

_EXAMPLE = r"'(?P<weight>[-+ ]\s*[\d.]+)\s*kg'"


def _groups(pattern: str) -> list[str]:
    from agent.decode.pattern import compiled

    return list(compiled(pattern).groups)


def _pattern(value: object) -> str:
    if not _groups(values.text(value)):
        raise ValueError(f"has no named group, as in {_EXAMPLE}")
    return values.text(value)


PATTERN_KEYS: Keys = {"pattern": _pattern, "decimal": values.one_of((".", ","))}
SERIAL_FORMAT_KEYS: Keys = {"format": values.one_of(SERIAL_FORMATS), **PATTERN_KEYS}
MQTT_FORMAT_KEYS: Keys = {
    "format": values.one_of(MQTT_FORMATS),
    **PATTERN_KEYS,
    "rebirth": values.boolean,
}


def take_options(
    table: Table, found: dict[str, Any], inherited: FormatOptions = FormatOptions()
) -> FormatOptions:
    """Take the format's own keys out of `found`."""
    if found.get("format") != "pattern":
        table.forbid(tuple(PATTERN_KEYS), 'has no effect without format = "pattern"')
    given = {key.name: found.pop(key.name) for key in fields(FormatOptions) if key.name in found}
    return replace(inherited, **given)


def check_options(stream: Stream, table: Table, source_has_a_mistake: bool) -> None:
    """That the stream has what its format needs."""
    if stream.format == "sparkplug" and not (find_spec("google") and find_spec("google.protobuf")):
        table.refuse("", "Sparkplug needs an extra: in the checkout, pip install '.[sparkplug]'")
    if stream.format != "pattern":
        return
    if stream.options.pattern is None:
        if "pattern" not in table and not source_has_a_mistake:
            table.refuse("", f"its source needs a line such as pattern = {_EXAMPLE}")
        return
    groups = _groups(stream.options.pattern)
    wanted = [("channels", channel.path or channel.name) for channel in stream.channels]
    wanted += [("by", path) for path in stream.by or ()]
    wanted += [("match", path) for path, _ in stream.match]
    for key, name in wanted:
        if name not in groups:
            hint = values.did_you_mean(name, groups)
            table.refuse(key, f"the pattern has no group {values.shown(name)}{hint}")
