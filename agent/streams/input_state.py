"""The stored form of what the router remembers across a restart."""

from collections.abc import Callable, Mapping
from math import isfinite
from typing import Any

from agent.config.model import Stream
from agent.streams.source_streams import SourceStreams

VERSION = 1


def headings(feeds: Mapping[str, SourceStreams]) -> dict[str, list[str]]:
    decoders = {source: feed.port_decoder() for source, feed in feeds.items()}
    return {source: csv.heading for source, csv in decoders.items() if csv and csv.heading}


def snapshot(feeds: Mapping[str, SourceStreams]) -> dict[str, Any]:
    streams, unheard = {}, {}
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
    saved = {"v": VERSION, "streams": streams, "headings": headings(feeds)}
    return saved | {"unheard": unheard} if unheard else saved


def restore(
    saved: Any, feeds: Mapping[str, SourceStreams], adopt: Callable[[str], Stream | None]
) -> None:
    try:
        if saved["v"] != VERSION:
            raise ValueError(f"it is not version {VERSION}")
        columns = {source: list(map(str, row)) for source, row in saved["headings"].items()}
        streams = [
            (str(name), int(gaps), float(gap), {topic: int(ms) for topic, ms in times.items()})
            for name, (gaps, gap, times) in saved["streams"].items()
        ]
        unheard = {
            name: {channel: float(seconds) for channel, seconds in silences.items()}
            for name, silences in saved.get("unheard", {}).items()
        }
        spans = [gap for _, _, gap, _ in streams]
        spans += [seconds for silences in unheard.values() for seconds in silences.values()]
        if not all(map(isfinite, spans)):
            raise ValueError("a gap is not finite")
        counts = [n for _, gaps, _, times in streams for n in (gaps, *times.values())]
        if not all(abs(count) < 2**62 for count in counts):
            raise ValueError("a count or a time is out of range")
    except (LookupError, TypeError, AttributeError, ValueError, OverflowError) as error:
        raise ValueError(f"the saved state of the inputs cannot be read: {error}") from None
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
