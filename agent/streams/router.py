"""All the streams of a config. It does no I/O, and is told the time."""

from collections.abc import Collection, Iterable, Sequence
from math import inf
from typing import Any

from agent.config.model import Config, Stream
from agent.streams import input_state
from agent.streams.assembly import Clocked, next_beat
from agent.streams.devices import is_device_label
from agent.streams.live import LiveStream
from agent.streams.messages import Condition, Delivery, Frames, LinkStats, StreamStats
from agent.streams.source_streams import SourceStreams

__all__ = ["Condition", "Frames", "Router"]

LONGEST_REVIEW = 1.0
"""Seconds between looks for silence, bad runs and lost links."""


class Router:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._ready: list[LiveStream] = []
        self._feeds = {
            name: SourceStreams(source, config.streams_of(name), self._ready)
            for name, source in config.sources.items()
        }
        streams = config.streams.values()
        limits = [source.link_after for source in config.sources.values()]
        limits += [stream.stale_after for stream in streams if stream.stale_after]
        limits += [c.stale_after for stream in streams for c in stream.channels if c.stale_after]
        self._review_every = min([LONGEST_REVIEW, *(limit.seconds / 2 for limit in limits)])
        self._review_at = -inf
        self._beats = {stream.every.seconds: -inf for stream in streams if stream.every}
        self._clocks: dict[float, list[Clocked]] = {}
        self._clocks_cover = -1
        self._deadline = -inf
        self._told: dict[str, int] = {}

    def feed(self, batch: Iterable[Delivery], now: float, wall_ms: int) -> list[Frames | Condition]:
        """`now` is monotonic seconds, and `wall_ms` is the same moment in Unix milliseconds."""
        for source, messages, links, counters, rebirths in batch:
            feed = self._feeds.get(source)
            if feed is None:
                continue
            for change in links:
                if change.up and not feed.link.up:
                    for stream in feed.streams.values():
                        stream.silence.listen_from(change.at, feed.link.unreported_break(change.at))
                feed.link.change(change)
            feed.counters = counters or feed.counters
            feed.take(messages, rebirths)
        return self._take_frames(wall_ms - now * 1000)

    def tick(self, now: float, wall_ms: int) -> list[Frames | Condition]:
        """Frames on a clock, and conditions. It costs nothing before `next_deadline`."""
        if now < self._deadline:
            return []
        offset_ms = wall_ms - now * 1000
        conditions = self._review(now, offset_ms) if now >= self._review_at else []
        for every, due in self._beats.items():
            if now >= due:
                self._beats[every] = next_beat(now, every)
                for clock in self._clocks_of(every):
                    clock.advance(now)
        self._deadline = min([self._review_at, *self._beats.values()])
        return [*self._take_frames(offset_ms), *conditions]

    def next_deadline(self) -> float:
        return max(self._deadline, 0.0)

    def streams(self) -> dict[str, Stream]:
        """The running streams: a wildcard's devices are here, and the wildcard itself is not."""
        return {stream.name: stream.config for stream in self._running()}

    def stats(self, name: str) -> StreamStats:
        stream = self._find(name)
        return stream.stats() if stream else StreamStats()

    def links(self) -> dict[str, LinkStats]:
        return {
            name: LinkStats(f.link.up, f.link.reason, f.rejected, f.reason, f.counters)
            for name, f in self._feeds.items()
        }

    def revision(self) -> object:
        """Differs once the snapshot holds something new that a device may never send again."""
        return input_state.revision(self._feeds)

    def rejections(self) -> list[tuple[str, int, str]]:
        """Stream or source, count and latest reason of what was rejected since the last call."""
        totals = [(s.name, s.rejected, s.reason) for s in self._running() if s.rejected]
        totals += [(name, f.rejected, f.reason) for name, f in self._feeds.items() if f.rejected]
        told, self._told = self._told, {name: total for name, total, _ in totals}
        return [
            (name, n - told.get(name, 0), why) for name, n, why in totals if n > told.get(name, 0)
        ]

    def adopt(self, name: str) -> Stream | None:
        """The config behind a stream's name, starting the stream if it is a wildcard's device."""
        pattern, _, label = name.partition(".")
        config = self._config.streams.get(pattern)
        if config and config.wildcard and is_device_label(label):
            self._feeds[config.source].add_device(name, config)
        stream = self._find(name)
        return stream.config if stream else None

    def forget(self, name: str) -> bool:
        """Drop a wildcard's device, which frees its place. It returns if it speaks again."""
        stream = self._find(name)
        if stream is None or not stream.config.wildcard:
            return False
        self._feeds[stream.config.source].remove_device(name)
        self._clocks_cover = -1
        return True

    def assume(self, name: str, cause: str, since_ms: int, channels: Sequence[str] = ()) -> None:
        """This condition stands at the plant already: report its end, and not its beginning."""
        if cause == "link" and name in self._feeds:
            self._feeds[name].link.standing_ms = since_ms
        elif cause in ("stale", "invalid") and self.adopt(name) and (stream := self._find(name)):
            stream.assume("stale" if cause == "stale" else "invalid", since_ms, channels)

    def continue_from(self, old: "Router", running: Collection[str]) -> None:
        """For a reload, after `restore`: carry on where `old`, which must not be used again, was.

        `running` names the sources that were left alone, and so will not announce themselves.
        """
        for name in self._feeds.keys() & old._feeds.keys():
            self._feeds[name].continue_from(old._feeds[name])
            if name in running:
                self._feeds[name].link.continue_from(old._feeds[name].link)
        self._clocks_cover, self._told = -1, old._told

    def snapshot(self) -> dict[str, Any]:
        """What must outlive a restart: devices, rhythms, silences, and what payloads have taught.

        Standing conditions are not in it. Whoever reported them knows best, and calls `assume`.
        """
        return input_state.snapshot(self._feeds)

    def restore(self, snapshot: object) -> None:
        """Raises ValueError, and changes nothing, if the snapshot is damaged or too new."""
        input_state.restore(snapshot, self._feeds, self.adopt)

    def _running(self) -> list[LiveStream]:
        return [stream for feed in self._feeds.values() for stream in feed.streams.values()]

    def _find(self, name: str) -> LiveStream | None:
        config = self._config.streams.get(name.partition(".")[0])
        return self._feeds[config.source].streams.get(name) if config else None

    def _clocks_of(self, every: float) -> list[Clocked]:
        running = sum(len(feed.streams) for feed in self._feeds.values())
        if running != self._clocks_cover:
            self._clocks, self._clocks_cover = {period: [] for period in self._beats}, running
            for stream in self._running():
                if stream.config.every and isinstance(stream.assembler, Clocked):
                    self._clocks[stream.config.every.seconds].append(stream.assembler)
        return self._clocks[every]

    def _take_frames(self, offset_ms: float) -> list[Frames | Condition]:
        blocks: list[Frames | Condition] = [s.take_frames(offset_ms) for s in self._ready]
        self._ready.clear()
        return blocks

    def _review(self, now: float, offset_ms: float) -> list[Condition]:
        self._review_at = next_beat(now, self._review_every)
        conditions: list[Condition] = []
        for feed in self._feeds.values():
            if condition := feed.link.review(now, offset_ms):
                conditions.append(condition)
            for stream in feed.streams.values():
                conditions += stream.review(now, offset_ms, feed.link.up)
        return conditions
