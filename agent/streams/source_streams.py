"""One source's streams, and the way from each of its topics to them."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, cast

from agent.config.model import Stream
from agent.config.sources import ModbusSource, SerialSource, SourceConfig
from agent.config.topics import matched_levels
from agent.decode.payload import Decode, Document, Records, Unusable
from agent.streams.by_fields import DeviceSplitter
from agent.streams.decoders import as_decoded, shared_decoder
from agent.streams.devices import device_label
from agent.streams.dispatch import Reader, dispatch, dispatch_error
from agent.streams.layout import Layout
from agent.streams.link import LinkWatch
from agent.streams.live import LiveStream
from agent.streams.messages import Message
from agent.streams.topic_reader import TopicReader

if TYPE_CHECKING:
    from agent.decode.csv_format import CsvDecoder
    from agent.streams.sparkplug_host import SparkplugHost

Route = list[tuple[Decode, list[Reader]]]
"""A topic's readers by format, so that a payload is decoded once however many streams read it."""


class SourceStreams:
    def __init__(
        self, source: SourceConfig, configs: Sequence[Stream], ready: list[LiveStream]
    ) -> None:
        self.link = LinkWatch(source.name, source.link_after.seconds)
        self.streams: dict[str, LiveStream] = {}
        self.readers: dict[str, dict[str, TopicReader]] = {}
        """By stream, and then by topic as the config spells it."""
        self.counters: Mapping[str, int] = {}
        self.rejected, self.reason = 0, ""
        self._ready = ready
        self._poll = source.poll.seconds if isinstance(source, ModbusSource) else None
        self._layouts = {c.name: {topic: Layout(c, topic) for topic in c.topics} for c in configs}
        self._patterns = [config for config in configs if config.wildcard]
        self._devices: Counter[str] = Counter()
        self._exact: dict[str, list[TopicReader]] = {}
        self._routes: dict[str, Route] = {}
        # A splitter is no stream, so its routes need a cap of their own: room for each device.
        self._most_routes = sum(config.most * len(config.topics) for config in configs)
        self._is_csv_port = isinstance(source, SerialSource) and source.format == "csv"
        self.sparkplug: SparkplugHost | None = None
        if any(config.format == "sparkplug" for config in configs):
            from agent.streams import sparkplug_host

            self.sparkplug = sparkplug_host.SparkplugHost(self.reject)
            self.counters = self.sparkplug.counters
        for config in configs:
            if not config.wildcard:
                self._create(config.name, config)
                for topic, reader in self.readers[config.name].items():
                    # A Modbus source labels each poll with the stream that it is for.
                    self._exact.setdefault(config.name if self._poll else topic, []).append(reader)

    def take(self, messages: Iterable[Message], rebirths: deque[str] | None = None) -> None:
        routes, host = self._routes, self.sparkplug
        for topic, payload, retained, at in host.translate(messages) if host else messages:
            for decode, readers in routes.get(topic) or self._find_route(topic, payload, retained):
                try:
                    document = decode(payload) if type(payload) is bytes else as_decoded(payload)
                except Unusable as error:
                    if not retained:
                        dispatch_error(readers, error, payload, at)
                else:
                    dispatch(readers, document, payload, retained, at)
        if host:
            if rebirths is not None:
                rebirths += host.rebirths
            host.rebirths.clear()

    def reject(self, reason: str) -> None:
        self.rejected, self.reason = self.rejected + 1, reason

    def add_device(self, name: str, pattern: Stream) -> bool:
        if name not in self.streams and self._devices[pattern.name] < pattern.max_devices:
            self._devices[pattern.name] += 1
            self._create(name, pattern)
        return name in self.streams

    def remove_device(self, name: str) -> None:
        self._devices[self.streams.pop(name).config.name] -= 1
        gone = list(self.readers.pop(name).values())
        for topic, route in list(self._routes.items()):
            if any(reader in gone for _, readers in route for reader in readers):
                del self._routes[topic]

    def continue_from(self, old: "SourceStreams") -> None:
        self.counters, self.rejected, self.reason = old.counters, old.rejected, old.reason
        if self.sparkplug and old.sparkplug:
            self.sparkplug = old.sparkplug
            self.sparkplug.reject = self.reject
        if self.sparkplug:
            self.counters = self.sparkplug.counters
        for name, stream in self.streams.items():
            earlier = old.streams.get(name)
            if earlier and earlier.config.origin() == stream.config.origin():
                stream.continue_from(earlier)
                for topic, reader in self.readers[name].items():
                    reader.continue_from(old.readers[name][topic])

    def port_decoder(self) -> "CsvDecoder | None":
        """The decoder of a serial CSV source, whose heading may never be sent again."""
        route = self._is_csv_port and (self._routes.get("") or self._find_route("", None, True))
        return cast("CsvDecoder", route[0][0]) if route else None

    def _create(self, name: str, config: Stream) -> None:
        stream = self.streams[name] = LiveStream(name, config, self._poll, self._ready)
        layouts = self._layouts[config.name]
        self.readers[name] = {
            topic: TopicReader(stream, layout) for topic, layout in layouts.items()
        }

    def _find_route(self, topic: str, payload: object, retained: bool) -> Route:
        """Only routes to streams are kept, so a flood of new topics costs no memory."""
        readers: list[Reader] = list(self._exact.get(topic, ()))
        settled = True
        for pattern in self._patterns:
            for wanted, layout in self._layouts[pattern.name].items():
                levels = matched_levels(wanted, topic) if bool(wanted) == bool(topic) else None
                if levels is None:
                    continue
                if pattern.by:
                    reader_for = partial(self._device_reader, layout, wanted)
                    readers.append(DeviceSplitter(layout, levels, reader_for, self.reject))
                    settled &= not levels or len(self._routes) < self._most_routes
                    continue
                name = f"{pattern.name}.{device_label(levels)}"
                if name not in self.streams:
                    self._admit(layout, name, _documents(layout, payload), retained)
                if name in self.streams:
                    readers.append(self.readers[name][wanted])
                else:
                    settled = False
        by_format: dict[object, list[Reader]] = {}
        for reader in readers:
            config = reader.layout.config
            by_format.setdefault((config.format, config.options), []).append(reader)
        route = [(shared_decoder([i.layout for i in group]), group) for group in by_format.values()]
        if route and settled:
            self._routes[topic] = route
        return route

    def _device_reader(
        self, layout: Layout, topic: str, name: str, document: Document, retained: bool
    ) -> TopicReader | None:
        if name not in self.streams:
            self._admit(layout, name, [document], retained)
        return self.readers[name][topic] if name in self.streams else None

    def _admit(
        self, layout: Layout, name: str, documents: Iterable[Document], retained: bool
    ) -> None:
        """A device gets its stream with its first reading; other traffic gets none."""
        pattern, last = layout.config, None
        if retained and not pattern.retained:
            return
        for last in documents:
            if not isinstance(last, Unusable) and layout.has_a_reading(last):
                if not self.add_device(name, pattern):
                    cap = f"max_devices = {pattern.max_devices}"
                    self.reject(f"{name} is not watched: {cap} is reached")
                return
        if not self._devices[pattern.name]:
            self.reject(
                f"{name}: {last if isinstance(last, Unusable) else layout.why_nothing(last)}"
            )


def _documents(layout: Layout, payload: object) -> Iterator[Document]:
    try:
        found = shared_decoder([layout])(payload) if type(payload) is bytes else payload
    except Unusable as error:
        found = error
    yield from [record.document for record in found] if type(found) is Records else [found]
