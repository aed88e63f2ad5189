"""Where one topic's channels lie in a document."""

from collections.abc import Callable, Sequence
from itertools import islice
from operator import itemgetter

from agent.config.model import Stream
from agent.decode.numbers import to_mode, to_number
from agent.decode.paths import Getter, getter_with_unit, leaves, path_getter, same_value
from agent.decode.payload import Document
from agent.decode.scale_factors import with_scale_factor
from agent.decode.units import split_unit
from agent.text import printable

_FORMATS_IN_PARTS = ("nmea", "vedirect", "influx", "senml", "sparkplug")


class Layout:
    """The devices of a wildcard share it."""

    __slots__ = ("by", "columns", "config", "fetch", "getters", "keys", "match", "places", "time")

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
        self.getters: list[Getter] = [
            getter_with_unit(key) or path_getter(key) for key in self.keys
        ]
        self.fetch: Callable[[Document], Sequence[object]] = self.fetch_slowly
        """The raw values. It may raise LookupError or TypeError instead of giving ABSENT."""
        if config.format == "number":
            self.getters, self.fetch = [lambda value: value], lambda value: (value,)
        elif len(channels) > 1 and all(map(_is_plain_key, self.keys)):
            self.fetch = itemgetter(*self.keys)
        self.match = [(path_getter(path), wanted) for path, wanted in config.match]
        self.by = [path_getter(path) for path in config.by or ()]
        self.time = path_getter(config.time) if config.time else None

    def fetch_slowly(self, document: Document) -> list[object]:
        return [get(document) for get in self.getters]

    def adopt_scale_factors(self, document: Document) -> None:
        """From now on, apply those that this document has. A channel's own `scale` comes first."""
        for place, column in enumerate(self.columns):
            get = with_scale_factor(self.keys[place], document)
            if get and self.config.channels[column].scale == 1:
                self.getters[place], self.fetch = get, self.fetch_slowly

    def matches(self, document: Document) -> bool:
        return all(same_value(get(document), wanted) for get, wanted in self.match)

    def has_a_reading(self, document: Document) -> bool:
        """A word alone, such as "online", is no sign of a device worth a stream."""
        read = to_mode if self.names == [self.config.mode] else to_number
        raws = self.fetch_slowly(document)
        numbers = (read(split_unit(raw)[0] if isinstance(raw, str) else raw) for raw in raws)
        return self.matches(document) and any(number == number for number in numbers)

    @property
    def names(self) -> list[str]:
        return [self.config.channels[column].name for column in self.columns]

    @property
    def expects_other_payloads(self) -> bool:
        """Whether payloads that have none of the channels are part of a healthy day."""
        config = self.config
        in_parts = config.format in _FORMATS_IN_PARTS
        return bool(config.every or config.match or config.sleeps or in_parts)

    def why_nothing(self, document: Document) -> str:
        if not self.matches(document):
            return "the payload does not fit `match`"
        return lacks(self.keys, document)


def lacks(keys: Sequence[str], document: Document) -> str:
    fields = ", ".join(path for path, _ in islice(leaves(document), 8)) or "no fields"
    return printable(f"no {' or '.join(keys[:3])} in the payload, which has {fields}")


def _is_plain_key(key: str) -> bool:
    return not set(key) & set(".[\"'") and getter_with_unit(key) is None
