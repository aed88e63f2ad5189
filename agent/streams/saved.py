"""The stored form of what the router remembers across a restart."""

from collections.abc import Callable, Mapping
from math import isfinite
from typing import Any

from agent.config.model import Stream
from agent.streams.feed import Feed

VERSION = 1


def snapshot(feeds: Mapping[str, Feed]) -> dict[str, Any]:
    streams, headings = {}, {}
    for source, feed in feeds.items():
        if (decoder := feed.port_decoder()) and decoder.heading:
            headings[source] = decoder.heading
        for name, stream in feed.streams.items():
            times = {
                topic: inlet.repeats.latest_ms
                for topic, inlet in feed.inlets[name].items()
                if inlet.repeats and inlet.repeats.latest_ms is not None
            }
            streams[name] = [stream.silence.gaps, stream.silence.longest_gap, times]
    return {"v": VERSION, "streams": streams, "headings": headings}


def restore(saved: Any, feeds: Mapping[str, Feed], adopt: Callable[[str], Stream | None]) -> None:
    try:
        if saved["v"] != VERSION:
            raise ValueError(f"it is not version {VERSION}")
        headings = {source: list(map(str, row)) for source, row in saved["headings"].items()}
        streams = [
            (str(name), int(gaps), float(gap), {topic: int(ms) for topic, ms in times.items()})
            for name, (gaps, gap, times) in saved["streams"].items()
        ]
        if not all(isfinite(gap) for _, _, gap, _ in streams):
            raise ValueError("a gap is not finite")
    except (LookupError, TypeError, AttributeError, ValueError, OverflowError) as error:
        raise ValueError(f"the saved state of the inputs cannot be read: {error}") from None
    for source, feed in feeds.items():
        if source in headings and (decoder := feed.port_decoder()):
            decoder.use_heading(headings[source])
    for name, gaps, longest_gap, times in streams:
        if config := adopt(name):
            feed = feeds[config.source]
            feed.streams[name].silence.gaps = gaps
            feed.streams[name].silence.longest_gap = longest_gap
            for topic, inlet in feed.inlets[name].items():
                if inlet.repeats:
                    inlet.repeats.latest_ms = times.get(topic)
