"""One source's streams, and the way from each of its topics to them."""

from collections import Counter
from collections.abc import Mapping, Sequence

from agent.config.model import Stream
from agent.config.sources import ModbusSource, SourceConfig
from agent.config.topics import matched_levels
from agent.decode.csv_format import CsvDecoder
from agent.decode.formats import DECODERS
from agent.decode.payload import Decode, Document, Heading, Unanswered, Unusable
from agent.streams.devices import device_label
from agent.streams.link import LinkWatch
from agent.streams.live import LiveStream
from agent.streams.messages import Message
from agent.streams.topic_reader import Layout, TopicReader
from agent.text import printable

Route = list[tuple[Decode, list[TopicReader]]]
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
        for config in configs:
            if not config.wildcard:
                self._create(config.name, config)
                for topic, reader in self.readers[config.name].items():
                    # A Modbus source labels each poll with the stream that it is for.
                    self._exact.setdefault(config.name if self._poll else topic, []).append(reader)

    def take(self, messages: Sequence[Message]) -> None:
        routes = self._routes
        for topic, payload, retained, at in messages:
            for decode, readers in routes.get(topic) or self._find_route(topic, payload, retained):
                try:
                    document = decode(payload) if type(payload) is bytes else _ready(payload)
                except Unusable as error:
                    if not retained:
                        _refuse(readers, error, payload, at)
                    continue
                if retained:
                    for reader in readers:
                        reader.take_retained(document, at)
                    continue
                taken = False
                for reader in readers:
                    taken = reader.take(document, at) or taken
                if not taken:
                    _pass_over(readers, document, at)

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
        for name, stream in self.streams.items():
            earlier = old.streams.get(name)
            if earlier and earlier.config.origin() == stream.config.origin():
                stream.continue_from(earlier)
                for topic, reader in self.readers[name].items():
                    reader.continue_from(old.readers[name][topic])

    def port_decoder(self) -> CsvDecoder | None:
        """The decoder of a serial CSV source, whose heading may never be sent again."""
        route = self._routes.get("") or self._find_route("", None, True)
        return route[0][0] if route and isinstance(route[0][0], CsvDecoder) else None

    def _create(self, name: str, config: Stream) -> None:
        stream = self.streams[name] = LiveStream(name, config, self._poll, self._ready)
        layouts = self._layouts[config.name]
        self.readers[name] = {
            topic: TopicReader(stream, layout) for topic, layout in layouts.items()
        }

    def _find_route(self, topic: str, payload: object, retained: bool) -> Route:
        """Only routes to streams are kept, so a flood of new topics costs no memory."""
        readers, settled = list(self._exact.get(topic, ())), True
        for pattern in self._patterns if topic else ():
            for wanted, layout in self._layouts[pattern.name].items():
                if (levels := matched_levels(wanted, topic)) is None:
                    continue
                name = f"{pattern.name}.{device_label(levels)}"
                if name in self.streams or self._admit(name, layout, payload, retained):
                    readers.append(self.readers[name][wanted])
                else:
                    settled = False
        by_format: dict[str, list[TopicReader]] = {}
        for reader in readers:
            by_format.setdefault(reader.layout.config.format, []).append(reader)
        route = [(_decoder([i.layout for i in group]), group) for group in by_format.values()]
        if route and settled:
            self._routes[topic] = route
        return route

    def _admit(self, name: str, layout: Layout, payload: object, retained: bool) -> bool:
        """A device gets its stream with its first reading; other traffic gets none."""
        pattern = layout.config
        if retained and not pattern.retained:
            return False
        try:
            document = _decoder([layout])(payload) if type(payload) is bytes else _ready(payload)
            if not layout.has_a_reading(document):
                raise Unusable(layout.why_nothing(document))
        except Unusable as error:
            if not self._devices[pattern.name]:
                self.rejected, self.reason = self.rejected + 1, f"{name}: {error}"
            return False
        if self.add_device(name, pattern):
            return True
        self.rejected += 1
        self.reason = f"{name} is not watched: max_devices = {pattern.max_devices} is reached"
        return False


def _decoder(layouts: list[Layout]) -> Decode:
    config = layouts[0].config
    if config.format != "csv":
        return DECODERS.get(config.format, _ready)
    keys = [key for layout in layouts for key in layout.keys]
    keys += [path for layout in layouts for path, _ in layout.config.match]
    keys += [layout.config.time for layout in layouts if layout.config.time]
    # The order of the channels can stand for the columns only if one stream reads them.
    places = layouts[0].places if len(layouts) == 1 else {}
    return CsvDecoder(keys, places, one_shape=not any(layout.match for layout in layouts))


def _ready(payload: object) -> Document:
    if isinstance(payload, Unusable):
        raise payload.with_traceback(None)
    return payload


def _refuse(readers: list[TopicReader], error: Unusable, payload: object, at: float) -> None:
    if isinstance(error, Heading):
        return
    sample = printable(payload, 60) if isinstance(payload, bytes) else ""
    reason = f"{error}: {sample}" if sample else str(error)
    for reader in readers:
        if isinstance(error, Unanswered):
            reader.count_rejected(reason)
        else:
            reader.refuse(reason, at)


def _pass_over(readers: list[TopicReader], document: Document, at: float) -> None:
    """No stream found anything in the payload. Before a first reading, suspect the config."""
    for reader in readers:
        layout = reader.layout
        # Devices that send only what changed, and other devices under `match`, do this all day.
        expected = layout.config.every or layout.match
        if not reader.stream.has_read and not expected:
            reader.refuse(layout.why_nothing(document), at)
        elif not reader.stream.has_read or not expected:
            reader.count_rejected(layout.why_nothing(document))
