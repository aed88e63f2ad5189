"""Several devices on one topic or port, told apart by the fields that `by` names."""

from collections.abc import Callable, Sequence

from agent.decode.payload import Document
from agent.streams.devices import device_label
from agent.streams.layout import Layout, lacks
from agent.streams.topic_reader import TopicReader


class DeviceSplitter:
    """Stands in a route for the readers of all the devices that share a topic."""

    __slots__ = ("_levels", "_reader_for", "layout", "reject")

    def __init__(
        self,
        layout: Layout,
        levels: Sequence[str],
        reader_for: Callable[[str, Document, bool], TopicReader | None],
        reject: Callable[[str], None],
    ) -> None:
        """`levels` are those that the topic's wildcards matched. `reject` counts on the source."""
        self.layout, self.reject = layout, reject
        self._levels, self._reader_for = levels, reader_for

    def take(self, document: Document, at: float, age: float = 0.0) -> bool:
        reader = self._find(document, retained=False)
        return reader is not None and reader.take(document, at, age)

    def take_retained(self, document: Document, at: float) -> None:
        if reader := self._find(document, retained=True):
            reader.take_retained(document, at)

    def refuse(self, reason: str, at: float) -> None:
        """Whose payload it was is not known, so it counts against no device."""
        self.count_rejected(reason)

    def count_rejected(self, reason: str) -> None:
        self.reject(f"{self.layout.config.name}: {reason}")

    def pass_over(self, document: Document, at: float) -> None:
        """Devices that have none of the channels are no concern of this stream's."""

    def _find(self, document: Document, *, retained: bool) -> TopicReader | None:
        layout = self.layout
        if not layout.matches(document):
            return None
        words = [_as_word(get(document)) for get in layout.by]
        if all(words):
            name = f"{layout.config.name}.{device_label([*self._levels, *words])}"
            return self._reader_for(name, document, retained)
        if not retained and layout.has_a_reading(document):
            pairs = zip(layout.config.by or (), words, strict=True)
            self.count_rejected(lacks([path for path, word in pairs if not word], document))
        return None


def _as_word(value: object) -> str:
    """The same for 7, 7.0 and "7". Empty for what cannot name a device."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value) if isinstance(value, str | int | float) and value == value else ""
