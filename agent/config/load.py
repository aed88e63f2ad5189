"""A config file to a Config, or to a list of everything that is wrong with it."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from agent.config import channel_table, source_table, stream_table, values
from agent.config.broker import BROKER_KEYS, parse_broker, take_broker
from agent.config.caps import (
    MAX_FILE_BYTES,
    MAX_NAME_BYTES,
    MAX_SOURCES,
    MAX_STREAMS,
    MAX_WILDCARDS,
)
from agent.config.encoding import FALLBACK, read_text
from agent.config.model import Agent, Config, Stream, Upstream
from agent.config.sources import Broker, MqttSource, SourceConfig
from agent.config.syntax import parse_toml
from agent.config.table import Keys, Problem, Reading, Table
from agent.text import printable

__all__ = ["KEYS", "ConfigError", "load", "parse", "parse_broker"]

_SECTIONS = ("agent", "upstream", "source", "stream")
_AGENT_KEYS: Keys = {
    "id": lambda value: values.name(value, also="."),
    "state_dir": values.text,
    "outbox_limit": values.whole(10, 100_000),
    "recorder_limit": values.size,
    "timezone": values.timezone,
}
_UPSTREAM_KEYS: Keys = {
    **BROKER_KEYS,
    "commands": values.boolean,
    "json_mirror": values.boolean,
    "home_assistant": values.boolean,
    "trends": values.duration("1s", "1d"),
}
KEYS: dict[str, Keys] = {
    "[agent]": _AGENT_KEYS,
    "[upstream]": _UPSTREAM_KEYS,
    "a serial source": source_table.SERIAL_KEYS,
    "an MQTT source": source_table.MQTT_KEYS,
    "a Modbus RTU source": source_table.RTU_KEYS,
    "a Modbus TCP source": source_table.TCP_KEYS,
    "a stream": stream_table.STREAM_KEYS,
    "a serial stream": stream_table.SERIAL_STREAM_KEYS,
    "an MQTT stream": stream_table.MQTT_STREAM_KEYS,
    "a Modbus stream": stream_table.MODBUS_STREAM_KEYS,
    "a serial channel": channel_table.SERIAL_CHANNEL_KEYS,
    "an MQTT channel": channel_table.MQTT_CHANNEL_KEYS,
    "a Modbus channel": channel_table.MODBUS_CHANNEL_KEYS,
}
"""Every key there is, by the kind of table that takes it."""


class ConfigError(ValueError):
    def __init__(self, problems: Sequence[Problem], file: str = "the config") -> None:
        self.problems = tuple(problems)
        count = f"{len(problems)} mistake{'s' * (len(problems) > 1)}"
        super().__init__("\n  ".join([f"{printable(file)} has {count}:", *map(str, problems)]))


def load(path: str | Path, *, secrets: bool = True, credentials: bool = True) -> Config:
    """Without `secrets` no other file is read; without `credentials`, none that systemd passes."""
    path = Path(path)
    reading = Reading(path.absolute().parent, secrets, credentials, KEYS)
    try:
        text, assumed = read_text(path, MAX_FILE_BYTES)
    except ValueError as error:
        raise ConfigError([Problem("", f"the file {error}")], str(path)) from None
    if assumed:
        reading.notes.append(
            f"the file is not UTF-8 and was read as {FALLBACK}; "
            "if a name or unit looks wrong, save it as UTF-8"
        )
    return _parse(text, reading, str(path))


def parse(text: str, folder: Path = Path()) -> Config:
    """Like `load`, for text at hand. It reads no other file."""
    return _parse(text, Reading(folder, False, False, KEYS), "the config")


def _parse(text: str, reading: Reading, file: str) -> Config:
    try:
        top = Table("", parse_toml(text), reading)
    except ValueError as error:
        raise ConfigError([Problem("", f"the file {error}")], file) from None
    top.read(dict.fromkeys(_SECTIONS, lambda value: value))
    agent, upstream = _read_agent(top.table("agent")), _read_upstream(top.table("upstream"))
    sources = {
        name: source_table.read_source(name, table, upstream.broker)
        for name, table in top.named_tables("source")
    }
    streams = _read_streams(top, sources)
    if agent.timezone:
        streams = {name: replace(s, timezone=agent.timezone) for name, s in streams.items()}
    known = {name: source for name, source in sources.items() if source is not None}
    _check_sources(top, known, streams)
    if reading.problems:
        raise ConfigError(reading.problems, file)
    return Config(agent, upstream, known, streams, tuple(reading.notes))


def _read_agent(table: Table) -> Agent:
    found = table.read(_AGENT_KEYS)
    if "state_dir" in found:
        found["state_dir"] = table.file(found["state_dir"])
    host_name = re.sub(r"[^A-Za-z0-9_.-]", "_", os.uname().nodename)[:MAX_NAME_BYTES]
    return Agent(**{"id": host_name or "gateway", **found})


def _read_upstream(table: Table) -> Upstream:
    found = table.read(_UPSTREAM_KEYS)
    if found.get("home_assistant") and not found.setdefault("json_mirror", True):
        table.refuse("json_mirror", "cannot be false: Home Assistant reads the JSON mirror")
    return Upstream(broker=take_broker(table, found, Broker()), **found)


def _read_streams(top: Table, sources: dict[str, SourceConfig | None]) -> dict[str, Stream]:
    tables = dict(top.named_tables("stream"))
    count, streams = len(tables), {}
    if count <= MAX_STREAMS and len(sources) <= MAX_SOURCES:
        for name, table in tables.items():
            streams[name] = stream_table.read_stream(name, table, sources)
            if name in sources:
                table.refuse("", "a source has this name too, and their alarms would share a topic")
        count = sum(stream.most for stream in streams.values())
    if count > MAX_STREAMS:
        top.refuse("stream", f"{count} streams, max_devices included; the limit is {MAX_STREAMS}")
    patterns = sum(len(stream.topics) for stream in streams.values() if stream.wildcard)
    if patterns > MAX_WILDCARDS:
        top.refuse("stream", f"{patterns} topics with a wildcard; the limit is {MAX_WILDCARDS}")
    if len(sources) > MAX_SOURCES:
        top.refuse("source", f"{len(sources)} sources; the limit is {MAX_SOURCES}")
    if not top.entries.get("stream"):
        top.refuse("stream", "nothing to watch: add a [stream.NAME], or let `sniff` write one")
    return streams


def _check_sources(
    top: Table, sources: dict[str, SourceConfig], streams: dict[str, Stream]
) -> None:
    used = {stream.source for stream in streams.values()}
    readers: dict[str, str] = {}
    for name, source in sources.items():
        table = top.inner("source", {}).inner(name, {})
        if name not in used:
            table.note("", "no stream reads this source")
        if isinstance(source, MqttSource) or not (source.line and source.line.port):
            continue
        if (first := readers.setdefault(source.line.port, name)) != name:
            table.refuse(
                "port", f"[source.{first}] has this port; one source can feed many streams"
            )
