"""The stored form of what the router remembers across a restart."""

from collections.abc import Callable, Mapping
from math import isfinite
from typing import Any

from agent.config.model import Channel, Stream
from agent.streams.consistency import Consistency
from agent.streams.live import LiveStream
from agent.streams.source_streams import SourceStreams

VERSION = 2
"""Version 1 has no "fields", "units" or "sparkplug"."""


def _headings(feeds: Mapping[str, SourceStreams]) -> dict[str, list[str]]:
    decoders = {source: feed.port_decoder() for source, feed in feeds.items()}
    return {source: csv.heading for source, csv in decoders.items() if csv and csv.heading}


def revision(feeds: Mapping[str, SourceStreams]) -> object:
    streams = [stream for feed in feeds.values() for stream in feed.streams.values()]
    fields = sum(len(s.config.channels) - len(s.silence.lacks) for s in streams)
    units = sum(len(s.consistency.units) for s in streams if s.consistency)
    births = [feed.sparkplug.revision for feed in feeds.values() if feed.sparkplug]
    return _headings(feeds), fields, units, births


def snapshot(feeds: Mapping[str, SourceStreams]) -> dict[str, Any]:
    streams, unheard, fields, units = {}, {}, {}, {}
    for feed in feeds.values():
        for name, stream in feed.streams.items():
            times = {
                topic: reader.repeats.latest_ms
                for topic, reader in feed.readers[name].items()
                if reader.repeats and reader.repeats.latest_ms is not None
            }
            streams[name] = [
                stream.silence.report_gaps.gaps,
                stream.silence.report_gaps.longest_gap,
                times,
            ]
            if silences := stream.silence.unheard():
                unheard[name] = dict(silences)
            channels = stream.config.channels
            if stream.config.wildcard:
                lacks = stream.silence.lacks
                fields[name] = [c.name for column, c in enumerate(channels) if column not in lacks]
            if stream.consistency and stream.consistency.units:
                kept = stream.consistency.units.items()
                units[name] = {_unit_key(channels[column]): unit for column, unit in kept}
    births = {name: feed.sparkplug.snapshot() for name, feed in feeds.items() if feed.sparkplug}
    optional = {"unheard": unheard, "fields": fields, "units": units, "sparkplug": births}
    saved = {"v": VERSION, "streams": streams, "headings": _headings(feeds)}
    return saved | {key: part for key, part in optional.items() if part}


def restore(
    saved: Any, feeds: Mapping[str, SourceStreams], adopt: Callable[[str], Stream | None]
) -> None:
    try:
        if saved["v"] not in (1, VERSION):
            raise ValueError(f"it is not version 1 or {VERSION}")
        columns = {source: list(map(str, row)) for source, row in saved["headings"].items()}
        streams = [
            (str(name), int(gaps), float(gap), {topic: int(ms) for topic, ms in times.items()})
            for name, (gaps, gap, times) in saved["streams"].items()
        ]
        unheard = {
            name: {channel: float(seconds) for channel, seconds in silences.items()}
            for name, silences in saved.get("unheard", {}).items()
        }
        fields = {name: set(map(str, had)) for name, had in saved.get("fields", {}).items()}
        units = {
            name: {key: str(unit) for key, unit in kept.items()}
            for name, kept in saved.get("units", {}).items()
        }
        births = [
            (feeds[source].sparkplug, nodes)
            for source, nodes in saved.get("sparkplug", {}).items()
            if source in feeds
        ]
        spans = [gap for _, _, gap, _ in streams]
        spans += [seconds for silences in unheard.values() for seconds in silences.values()]
        if not all(map(isfinite, spans)):
            raise ValueError("a gap is not finite")
        counts = [n for _, gaps, _, times in streams for n in (gaps, *times.values())]
        if not all(abs(count) < 2**62 for count in counts):
            raise ValueError("a count or a time is out of range")
        known = [(host, host.read_saved(nodes)) for host, nodes in births if host]
    except (LookupError, TypeError, AttributeError, ValueError, OverflowError) as error:
        raise ValueError(f"the saved state of the inputs cannot be read: {error}") from None
    for host, nodes in known:
        host.restore(nodes)
    for source, feed in feeds.items():
        if source in columns and (decoder := feed.port_decoder()):
            decoder.use_heading(columns[source])
    for name, gaps, longest_gap, times in streams:
        if config := adopt(name):
            feed = feeds[config.source]
            silence = feed.streams[name].silence
            silence.report_gaps.gaps, silence.report_gaps.longest_gap = gaps, longest_gap
            silence.carried = unheard.get(name, silence.carried)
            for topic, reader in feed.readers[name].items():
                if reader.repeats:
                    reader.repeats.latest_ms = times.get(topic)
            # Where it is not known which fields a device has, none is excused.
            _restore_channels(feed.streams[name], fields.get(name), units.get(name, {}))


def _restore_channels(stream: LiveStream, fields: set[str] | None, units: dict[str, str]) -> None:
    for column, channel in enumerate(stream.config.channels):
        if fields is None or channel.name in fields:
            stream.silence.has(column)
        if unit := units.get(_unit_key(channel)):
            stream.consistency = stream.consistency or Consistency(stream.config)
            stream.consistency.units[column] = unit


def _unit_key(channel: Channel) -> str:
    """A channel that is given another path or `unit` starts afresh with the next unit sent."""
    return "\n".join((channel.name, channel.path or "", channel.topic or "", channel.unit))
