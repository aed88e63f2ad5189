"""The [stream.NAME] tables."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, get_args

from agent.config import values
from agent.config.caps import MAX_STREAMS
from agent.config.channel_table import (
    MODBUS_CHANNEL_KEYS,
    MQTT_CHANNEL_KEYS,
    SERIAL_CHANNEL_KEYS,
    channel_tables,
    read_channel,
)
from agent.config.format_table import PATTERN_KEYS, check_options, take_options
from agent.config.formats import MQTT_FORMATS, SERIAL_FORMATS, FormatOptions
from agent.config.model import Aggregate, Severity, Stream
from agent.config.sources import ModbusSource, MqttSource, SerialSource, SourceConfig
from agent.config.sparkplug_topics import EVERY_DEVICE, device_filter
from agent.config.table import Keys, Table
from agent.config.topics import STAR_IS_NO_WILDCARD, wildcards
from agent.detect import settings
from agent.detect.durations import Duration

MAX_BY = 8


def _by(value: object) -> object:
    paths = values.one_or_more(values.path)(value)
    if len(paths) > MAX_BY or len(set(paths)) < len(paths):
        raise ValueError(f"must be at most {MAX_BY} fields, each named once")
    return paths


_DETECTOR: Keys = {
    "context": values.one_or_more(values.text),
    "mode": values.text,
    "learn": values.frames_or_duration,
    "false_alarm_every": values.frames_or_duration,
    "tolerance": values.number,
    "method": values.one_of(settings.METHODS),
    "bet": values.one_of(settings.BETS),
    "rule": values.one_of(settings.RULES),
    "window": values.whole(1, 10**9),
    "significance": values.number,
}
STREAM_KEYS: Keys = {
    "source": values.text,
    "channels": lambda value: value,
    "every": values.duration("10ms", "1d"),
    "aggregate": values.one_of(get_args(Aggregate)),
    "stale_after": values.duration_or_never,
    "sleeps": values.boolean,
    "invalid_after": values.whole(1, 10**9),
    "severity": values.one_of(get_args(Severity)),
    "accept_after": values.duration(),
    "history": values.text,
    "follow": values.boolean,
    **_DETECTOR,
}
SERIAL_STREAM_KEYS: Keys = {
    "format": values.one_of(SERIAL_FORMATS),
    "match": values.wanted_values,
    "by": _by,
    "max_devices": values.whole(1, MAX_STREAMS),
    "time": values.path,
    "cached": values.boolean,
}
MQTT_STREAM_KEYS: Keys = {
    **SERIAL_STREAM_KEYS,
    "format": values.one_of(MQTT_FORMATS),
    "topic": values.topic,
    "retained": values.boolean,
    **PATTERN_KEYS,
}
MODBUS_STREAM_KEYS: Keys = {"unit_id": values.whole(0, 255)}
_KEYS_BY_SOURCE: dict[type, tuple[Keys, Keys]] = {
    SerialSource: (SERIAL_STREAM_KEYS, SERIAL_CHANNEL_KEYS),
    MqttSource: (MQTT_STREAM_KEYS, MQTT_CHANNEL_KEYS),
    ModbusSource: (MODBUS_STREAM_KEYS, MODBUS_CHANNEL_KEYS),
    type(None): (
        {**MQTT_STREAM_KEYS, **SERIAL_STREAM_KEYS, **MODBUS_STREAM_KEYS},
        {**MQTT_CHANNEL_KEYS, **MODBUS_CHANNEL_KEYS},
    ),
}


def read_stream(name: str, table: Table, sources: Mapping[str, SourceConfig | None]) -> Stream:
    source = _source_of(table, sources)
    stream_keys, channel_keys = _KEYS_BY_SOURCE[type(source)]
    found: dict[str, Any] = {"source": "", "format": source.format if source else ""}
    found.update(table.read({**STREAM_KEYS, **stream_keys}))
    if isinstance(source, SerialSource | MqttSource) and found["format"] == source.format:
        found["options"] = source.options
    found["options"] = take_options(table, found, found.get("options", FormatOptions()))
    aggregate = found.pop("aggregate", "last")
    tables = channel_tables(table)
    found["channels"] = tuple(
        read_channel(
            channel, inner, channel_keys, found["format"],
            "last" if channel == found.get("mode") else aggregate,
        )
        for channel, inner in tables.items()
    )  # fmt: skip
    if "history" in found:
        found["history"] = table.file(found["history"])
        if table.reading.secrets and not os.path.isfile(found["history"]):
            table.note("history", f"{found['history']} is not there; the stream will learn live")
    stream = Stream(name=name, **found)
    if stream.format == "sparkplug":
        stream = _for_sparkplug(stream, table, tables)
    _check_clock(stream, table, tables)
    _check_format(stream, table, source)
    if isinstance(source, MqttSource) and stream.format != "sparkplug":
        _check_topics(stream, table, tables)
    topics_are_known = all(stream.topics) or isinstance(source, SerialSource)
    if topics_are_known and not stream.wildcard and "by" not in table:
        table.forbid(("max_devices",), "has no effect without `by`, or a topic with + or #")
    if stream.channels:
        _check_detector(_check_roles(stream, table, tables), table)
    return stream


def _source_of(table: Table, sources: Mapping[str, SourceConfig | None]) -> SourceConfig | None:
    table.require("source", values.shown(next(iter(sources), "panel")))
    name = table.entries.get("source")
    if not isinstance(name, str):
        return None
    if name and name not in sources:
        hint = values.did_you_mean(name, sources)
        table.refuse("source", f"there is no source {values.shown(name)}{hint}")
    return sources.get(name)


def _for_sparkplug(stream: Stream, table: Table, channels: dict[str, Table]) -> Stream:
    for inner in channels.values():
        inner.forbid(("topic",), "a Sparkplug stream is one device: give the stream its topic")
    table.forbid(("by", "match", "time", "cached"), 'has no effect with format = "sparkplug"')
    try:
        stream = replace(stream, topic=device_filter(stream.topic or EVERY_DEVICE))
    except ValueError as error:
        table.refuse("topic", str(error))
    # A metric that turns bad is sent once, and not ten times.
    return stream if "invalid_after" in table else replace(stream, invalid_after=1)


def _check_clock(stream: Stream, table: Table, channels: dict[str, Table]) -> None:
    if "every" not in table:
        for inner in (table, *channels.values()):
            inner.forbid(("aggregate",), 'has no effect without a clock, such as every = "10s"')
        if stream.retained and len(stream.topics) == 1:
            table.refuse("retained", "has no effect without `every`: it only gives a value to hold")


def _check_format(stream: Stream, table: Table, source: SourceConfig | None) -> None:
    if isinstance(source, SerialSource) and stream.format != source.format:
        table.refuse("format", f"a port has one format: set it in [source.{source.name}]")
    refused = f"source.{stream.source}."
    check_options(stream, table, any(p.key.startswith(refused) for p in table.reading.problems))
    if stream.format == "number":
        table.forbid(("time", "match", "by"), 'has no effect with format = "number"')
        if len(stream.topics) < len(stream.channels):
            table.refuse(
                "channels",
                'format = "number" carries one value: use one channel, or a topic for each',
            )


def _check_topics(stream: Stream, table: Table, channels: dict[str, Table]) -> None:
    if not any("topic" in inner for inner in channels.values()):
        table.require("topic", '"tele/boiler1/SENSOR"')
    elif "topic" not in table:
        for inner in channels.values():
            inner.require("topic", '"tele/boiler1/SENSOR"')
    if any("*" in topic for topic in stream.topics):
        table.note("topic", STAR_IS_NO_WILDCARD)
    if len({wildcards(topic) for topic in stream.topics if topic}) > 1:
        table.refuse("channels", "joined topics must all have the same number of wildcards")


def _check_roles(stream: Stream, table: Table, channels: dict[str, Table]) -> Stream:
    """Gives the stream without the roles that were refused, so that none is reported twice."""
    for key, names in (("context", stream.context), ("mode", (stream.mode,))):
        for name in names:
            if name is not None and name not in channels:
                hint = values.did_you_mean(name, channels) or "; add it there"
                table.refuse(key, f"{values.shown(name)} is not one of the channels{hint}")
    if stream.mode in channels:
        channels[stream.mode].forbid(
            ("scale", "offset", "counter", "aggregate"), "does not apply to the mode channel"
        )
    return replace(
        stream,
        context=tuple(name for name in stream.context if name in channels),
        mode=stream.mode if stream.mode in channels else None,
    )


def _check_detector(stream: Stream, table: Table) -> None:
    given = {key: getattr(stream, key) for key in _DETECTOR}
    if table.entries.get("method", stream.method) != stream.method:
        given = {key: given[key] for key in ("context", "mode", "learn", "false_alarm_every")}
    in_frames = {key: value for key, value in given.items() if not isinstance(value, Duration)}
    for key, reason in settings.problems(stream.names, **in_frames):
        table.refuse(key, reason)
