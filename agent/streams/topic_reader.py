"""Where the payloads of one topic, or of one port, enter one stream."""

from collections.abc import Callable, Sequence
from itertools import islice
from operator import itemgetter

from agent.config.model import Stream
from agent.decode.numbers import is_reading, to_mode, to_number
from agent.decode.paths import ABSENT, Getter, leaves, path_getter, same_value
from agent.decode.payload import Document
from agent.decode.times import parse_time
from agent.streams.assembly import Direct
from agent.streams.channels import converter_for
from agent.streams.live import LiveStream
from agent.streams.repeats import RepeatFilter
from agent.text import printable

PAYLOADS_TO_MISS_A_FIELD = 10


class Layout:
    """Where one topic's channels lie in a document. The devices of a wildcard share it."""

    __slots__ = ("columns", "config", "fetch", "getters", "keys", "match", "places", "time")

    def __init__(self, config: Stream, topic: str) -> None:
        self.config = config
        self.columns = tuple(
            column
            for column, channel in enumerate(config.channels)
            if (channel.topic or config.topic) == topic
        )
        channels = [config.channels[column] for column in self.columns]
        self.places = {c.name: place for place, c in enumerate(channels) if c.path is None}
        """Where the channels without a path are, in a format that has no names."""
        by_place = config.format == "bridge"
        self.keys = [
            c.path or (str(place) if by_place else c.name) for place, c in enumerate(channels)
        ]
        self.getters: list[Getter] = [path_getter(key) for key in self.keys]
        self.fetch: Callable[[Document], Sequence[object]] = self.fetch_slowly
        """The raw values. It may raise LookupError or TypeError instead of giving ABSENT."""
        if config.format == "number":
            self.getters, self.fetch = [lambda value: value], lambda value: (value,)
        elif len(channels) > 1 and not any(set(key) & set(".[\"'") for key in self.keys):
            self.fetch = itemgetter(*self.keys)
        self.match = [(path_getter(path), wanted) for path, wanted in config.match]
        self.time = path_getter(config.time) if config.time else None

    def fetch_slowly(self, document: Document) -> list[object]:
        return [get(document) for get in self.getters]

    def matches(self, document: Document) -> bool:
        return all(same_value(get(document), wanted) for get, wanted in self.match)

    def has_a_reading(self, document: Document) -> bool:
        """A word alone, such as "online", is no sign of a device worth a stream."""
        read = to_mode if self.names == [self.config.mode] else to_number
        numbers = map(read, self.fetch_slowly(document))
        return self.matches(document) and any(number == number for number in numbers)

    @property
    def names(self) -> list[str]:
        return [self.config.channels[column].name for column in self.columns]

    def why_nothing(self, document: Document) -> str:
        if not self.matches(document):
            return "the payload does not fit `match`"
        return _lacks(self.keys, document)


def _lacks(keys: list[str], document: Document) -> str:
    fields = ", ".join(path for path, _ in islice(leaves(document), 8)) or "no fields"
    return printable(f"no {' or '.join(keys[:3])} in the payload, which has {fields}")


class TopicReader:
    __slots__ = ("_converters", "_incomplete", "_plain", "_whole", "layout", "repeats", "stream")

    def __init__(self, stream: LiveStream, layout: Layout) -> None:
        config = stream.config
        self.stream, self.layout = stream, layout
        channels = [config.channels[column] for column in layout.columns]
        self._converters = [converter_for(c, c.name == config.mode) for c in channels]
        self._plain = all(converter.changes_nothing for converter in self._converters)
        self._whole = len(channels) == len(config.channels)
        self._incomplete = 0
        self.repeats = RepeatFilter() if config.time else None

    def take(self, document: Document, at: float) -> bool:
        """False if the payload has nothing for this stream."""
        layout, stream = self.layout, self.stream
        if layout.match and not layout.matches(document):
            return False
        try:
            raw = layout.fetch(document)
        except (LookupError, TypeError):
            raw = layout.fetch_slowly(document)
        if self._plain and self._whole and self.repeats is None and not stream.validity.runs:
            row = [value if type(value) is float else to_number(value) for value in raw]
            if sum(row) * 0 == 0:  # every value is finite: the usual case, kept short
                stream.silence.heard_all(at)
                stream.silence.report_gaps.time_gap(at)
                if type(stream.assembler) is Direct:
                    stream.add(row, at)
                else:
                    stream.assembler.put(layout.columns, row, at)
                return True
        if ABSENT in raw:
            if all(value is ABSENT for value in raw):
                return False
            self._notice_absence(raw, document)
        seconds = at if self.repeats is None else self._own_time(document, at, self.repeats)
        if seconds is not None:
            self._take_each(raw, seconds, at)
        return True

    def take_retained(self, document: Document, at: float) -> None:
        layout, config = self.layout, self.stream.config
        if config.retained and layout.matches(document):
            raws = zip(layout.columns, self._converters, layout.fetch_slowly(document), strict=True)
            values = [
                None if raw is ABSENT or config.channels[c].counter else converter.convert(raw, at)
                for c, converter, raw in raws
            ]
            self.stream.assembler.hold(layout.columns, values)

    def refuse(self, reason: str, at: float) -> None:
        """The payload as a whole was unusable, which counts against each of its channels."""
        self.count_rejected(reason)
        for column in self.layout.columns:
            self.stream.silence.heard(column, at)
            self.stream.validity.bad(column, at, reason, unreadable=True)

    def count_rejected(self, reason: str) -> None:
        self.stream.rejected += 1
        self.stream.reason = reason

    def continue_from(self, old: "TopicReader") -> None:
        if self.layout.config.time == old.layout.config.time:
            for converter, earlier in zip(self._converters, old._converters, strict=True):
                converter.continue_from(earlier)

    def _notice_absence(self, raws: Sequence[object], document: Document) -> None:
        """Fields may come and go, but one that has never come is worth one word: a wrong path?"""
        self._incomplete += 1
        if self._incomplete == PAYLOADS_TO_MISS_A_FIELD:
            never_heard = self.stream.silence.never_heard
            fields = zip(self.layout.columns, self.layout.keys, raws, strict=True)
            if keys := [
                key for column, key, raw in fields if raw is ABSENT and never_heard(column)
            ]:
                self.count_rejected(_lacks(keys, document))

    def _own_time(self, document: Document, at: float, repeats: RepeatFilter) -> float | None:
        assert self.layout.time is not None
        time_ms = parse_time(self.layout.time(document))
        if time_ms is None:
            self.refuse(f"no ISO 8601 or Unix time at {self.stream.config.time}", at)
        elif repeats.admits(time_ms, at):
            return time_ms / 1000
        else:
            self.count_rejected("a repeat: its time is not after the latest")
            if repeats.may_be_new:
                for column in self.layout.columns:
                    self.stream.silence.still_there(column, at)
        return None

    def _take_each(self, raws: Sequence[object], seconds: float, at: float) -> None:
        stream, columns = self.stream, self.layout.columns
        heard, validity = stream.silence.heard, stream.validity
        values: list[float | None] = []
        usable, reason = False, ""
        for column, converter, raw in zip(columns, self._converters, raws, strict=True):
            if raw is ABSENT:
                values.append(None)
                if validity.runs:
                    validity.absent(column, at)
                continue
            heard(column, at)
            values.append(value := converter.convert(raw, seconds))
            if value != value:
                reason = converter.why
                is_text = self.layout.config.format == "number" and not is_reading(str(raw))
                validity.bad(column, at, reason, unreadable=is_text)
            else:
                usable = True
                if validity.runs:
                    validity.good(column, at)
        if reason:
            self.count_rejected(reason)
        if usable:
            stream.silence.report_gaps.time_gap(at)
        stream.assembler.put(columns, values, at)
