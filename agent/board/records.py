"""What the board knows: gateways, their streams, and the events of both."""

import hashlib
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgpack

from agent.board.curves import Channel, Reading, Readings
from agent.board.states import Alarm, State
from agent.plant.sequence import Sequence


class Event(NamedTuple):
    """One line of history. `stream` is empty where it concerns the whole gateway."""

    time_ms: int
    gateway: str
    stream: str
    kind: str
    text: str
    cause: str = ""
    severity: str = ""
    onset_ms: int | None = None
    channels: tuple[str, ...] = ()
    seq: int | None = None

    @classmethod
    def of_alarm(cls, gateway: str, stream: str, alarm: Alarm, seq: int | None) -> "Event":
        what = alarm.kind, alarm.text, alarm.cause, alarm.severity
        channels = tuple(alarm.channels)
        return cls(alarm.time_ms, gateway, stream, *what, alarm.onset_ms, channels, seq)


class Picture(NamedTuple):
    """The frames around an alarm, as the gateway sent them."""

    gateway: str
    stream: str
    cause: str
    alarm_ms: int
    payload: bytes


@dataclass(slots=True)
class Gateway:
    """The names of these fields are part of the stored format."""

    name: str
    heard_ms: int
    """When its last live message came, or when it was first seen."""
    since_ms: int | None = None
    """When it last came or went, if the board saw that."""
    online: bool = True
    cut_off: bool = False
    """Its mosquitto bridge is down, and its own status is therefore out of date."""
    silent: bool = False
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    counters: dict[str, float] = field(default_factory=dict)
    ahead_ms: int = 0
    """How far its clock is ahead of the board's."""
    sequence: Sequence = field(default_factory=Sequence)

    @property
    def absence(self) -> str:
        """Why nothing can be expected of it, or "" if it is there."""
        if self.cut_off:
            return "its bridge is down"
        if not self.online:
            return "it has stopped, or lost its connection"
        return "it has stopped sending its status" if self.silent else ""


@dataclass(slots=True)
class Stream:
    """A stream or a source. Its details stay packed, which takes a tenth of the memory."""

    gateway: str
    name: str
    state_name: str = "unknown"
    has_standing: bool = False
    has_notices: bool = False
    is_source: bool = False
    is_confirmed: bool = False
    """Its state has come since the board last connected."""
    packed_state: bytes = b""
    packed_readings: bytes = b""

    @property
    def size(self) -> int:
        return len(self.packed_state) + len(self.packed_readings)

    @property
    def state(self) -> State:
        saved = msgpack.unpackb(self.packed_state) if self.packed_state else {"standing": []}
        return State(**saved | {"standing": [Alarm(**alarm) for alarm in saved["standing"]]})

    @state.setter
    def state(self, state: State) -> None:
        self.packed_state = msgpack.packb(state, default=by_name)
        self.state_name, self.is_source = state.name, state.is_source
        self.has_standing, self.has_notices = bool(state.standing), bool(state.notices)

    @property
    def readings(self) -> Readings:
        rows = msgpack.unpackb(self.packed_readings) if self.packed_readings else []
        return {Channel(*channel): Reading(*reading) for channel, reading in rows}

    @readings.setter
    def readings(self, readings: Readings) -> None:
        self.packed_readings = msgpack.packb(list(readings.items()))

    def fresh_readings(self, now_ms: int) -> Readings:
        return {
            channel: reading
            for channel, reading in self.readings.items()
            if now_ms < reading.expires_ms and not math.isnan(reading.value)
        }


def by_name(record: Any) -> dict[str, Any]:
    """How msgpack is to store a class with slots. `asdict` is slower, since it copies deeply."""
    return {name: getattr(record, name) for name in record.__slots__}


def stream_key(gateway: str, stream: str) -> int:
    """The number under which a stream's trends are stored.

    A hash, so that a stream that leaves and returns finds its past. Its first bytes depend on the
    gateway alone, so that the trends which a gateway sends together share pages of the database.
    """
    first = hashlib.blake2b(gateway.encode(), digest_size=2).digest()
    rest = hashlib.blake2b(f"{len(gateway)}:{gateway}{stream}".encode(), digest_size=6).digest()
    return int.from_bytes(first + rest, signed=True)
