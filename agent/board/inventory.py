"""All gateways and streams that the board knows, within its caps. No I/O."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from agent.board import caps
from agent.board.curves import Readings
from agent.board.records import Event, Gateway, Picture, Stream
from agent.board.states import State


@dataclass(slots=True)
class Unsaved:
    """What has changed since the last commit. A name that the inventory lacks is to be deleted."""

    gateways: set[str] = field(default_factory=set)
    streams: set[tuple[str, str]] = field(default_factory=set)
    events: list[Event] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    forgotten: bool = False


class Inventory:
    def __init__(self) -> None:
        self.gateways: dict[str, Gateway] = {}
        self.streams_of: dict[str, dict[str, Stream]] = {}
        self.forgotten: dict[str, None] = {}
        """A set, with the oldest first."""
        self.unsaved = Unsaved()
        self.beyond_caps = 0
        """Counts the messages that were left out, whole or in part, for lack of room."""
        self._stream_count = self._detail_bytes = 0

    def streams(self) -> Iterator[Stream]:
        for streams in self.streams_of.values():
            yield from streams.values()

    def find(self, gateway: str, name: str) -> Stream | None:
        return self.streams_of.get(gateway, {}).get(name)

    def admit_gateway(self, name: str, now_ms: int) -> Gateway | None:
        if name not in self.gateways:
            if len(self.gateways) >= caps.MOST_GATEWAYS:
                self.beyond_caps += 1
                return None
            self.gateways[name], self.streams_of[name] = Gateway(name, now_ms), {}
            self.unsaved.gateways.add(name)
            if name in self.forgotten:
                del self.forgotten[name]
                self.unsaved.forgotten = True
        return self.gateways[name]

    def admit_stream(self, gateway: str, name: str) -> Stream | None:
        streams = self.streams_of.get(gateway)
        if streams is None:
            return None
        if name not in streams:
            if self._stream_count >= caps.MOST_STREAMS:
                self.beyond_caps += 1
                return None
            streams[name] = Stream(gateway, name)
            self._stream_count += 1
        return streams[name]

    def set_state(self, stream: Stream, state: State) -> None:
        before, packed = stream.size, stream.packed_state
        stream.state = state
        if self._is_too_large(stream, before):
            stream.state, stream.readings = state.brief(), {}
        self._detail_bytes += stream.size - before
        if stream.packed_state != packed:
            self.unsaved.streams.add((stream.gateway, stream.name))

    def set_readings(self, stream: Stream, readings: Readings) -> None:
        """The stream's own row is written again only if its channels have changed."""
        before, channels = stream.size, list(stream.readings)
        stream.readings = readings
        if self._is_too_large(stream, before):
            stream.readings = {}
        self._detail_bytes += stream.size - before
        if list(readings) != channels:
            self.unsaved.streams.add((stream.gateway, stream.name))

    def remove_stream(self, gateway: str, name: str) -> None:
        if stream := self.streams_of.get(gateway, {}).pop(name, None):
            self._stream_count -= 1
            self._detail_bytes -= stream.size
            self.unsaved.streams.add((gateway, name))

    def forget(self, gateway: str) -> None:
        """Its events and trends stay, until they are too old."""
        if self.gateways.pop(gateway, None) is None:
            return
        for name in list(self.streams_of[gateway]):
            self.remove_stream(gateway, name)
        del self.streams_of[gateway]
        self.forgotten[gateway] = None
        if len(self.forgotten) > caps.MOST_FORGOTTEN:
            del self.forgotten[next(iter(self.forgotten))]
        self.unsaved.gateways.add(gateway)
        self.unsaved.forgotten = True

    def record(self, event: Event) -> None:
        if len(self.unsaved.events) < caps.MOST_UNSAVED:
            self.unsaved.events.append(event)
        else:
            self.beyond_caps += 1

    def _is_too_large(self, stream: Stream, size_before: int) -> bool:
        is_spent = self._detail_bytes + stream.size - size_before > caps.DETAIL_BYTES
        is_too_large = is_spent and stream.size > caps.ASSURED_BYTES
        self.beyond_caps += is_too_large
        return is_too_large
