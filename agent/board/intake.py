"""Messages from the broker in; changes to the inventory and events out. No I/O."""

from collections.abc import Callable
from typing import Any
from urllib.parse import unquote

from agent.alarms import wire
from agent.alarms.describe import local_time
from agent.board import caps, fields
from agent.board.curves import Trend, read_frames, read_readings, read_trend
from agent.board.inventory import Inventory
from agent.board.presence import Presence
from agent.board.records import Event, Picture, Stream
from agent.board.states import Alarm, State
from agent.plant.fleet import Fleet, levels_of
from agent.plant.sequence import Sequence
from agent.text import printable

_OF_A_STREAM = ("alarm", "state", "trend", "frames")
_LARGEST_SEQ = 2**63 - 1  # SQLite's largest integer


class Intake:
    """on_trend(stream, trend) and on_reply(gateway, reply) pass on what is not kept here."""

    def __init__(
        self,
        inventory: Inventory,
        on_trend: Callable[[Stream, Trend], None],
        on_reply: Callable[[str, dict[str, Any]], None],
    ) -> None:
        self.presence = Presence(inventory)
        self.unreadable = 0
        self.latest_unreadable = ""
        self._inventory, self._on_trend, self._on_reply = inventory, on_trend, on_reply

    def receive(self, topic: str, payload: bytes, retained: bool, now_ms: int) -> None:
        try:
            self._receive(topic, payload, retained, now_ms)
        except ValueError as error:
            self.refuse(topic, str(error))

    def refuse(self, topic: str, reason: str) -> None:
        self.unreadable += 1
        self.latest_unreadable = f"{printable(topic)}: {reason}"

    def _receive(self, topic: str, payload: bytes, retained: bool, now_ms: int) -> None:
        gateway, kind, name = _levels(topic)
        inventory = self._inventory
        if retained and gateway in inventory.forgotten:
            return
        if not payload:  # a retained message is being deleted
            if kind == "state":
                inventory.remove_stream(gateway, name)
            elif kind == "status":
                inventory.forget(gateway)
            return
        if len(payload) > caps.LONGEST_PAYLOAD:
            raise ValueError(f"it is longer than {caps.LONGEST_PAYLOAD} bytes")
        if kind == "bridge":
            self.presence.bridge(gateway, payload == b"1", now_ms)
        elif kind == "alarm":
            self._alarm(topic, gateway, name, payload, now_ms)
        elif kind == "state":
            self._state(gateway, name, State.read(wire.decode(payload), now_ms), now_ms)
        elif kind == "status":
            self.presence.status(gateway, wire.decode(payload), retained, now_ms)
        elif kind == "trend" and not retained:  # a stored one would count again at each connection
            self._trend(gateway, name, wire.decode(payload), now_ms)
        elif kind == "frames":
            self._frames(gateway, name, payload)
        elif kind == "reply":
            self._on_reply(gateway, wire.decode(payload))

    def _admit(self, gateway: str, name: str, now_ms: int) -> Stream | None:
        self._inventory.admit_gateway(gateway, now_ms)
        return self._inventory.admit_stream(gateway, name)

    def _alarm(self, topic: str, gateway: str, name: str, payload: bytes, now_ms: int) -> None:
        """Beyond the caps an alarm still goes into the history."""
        inventory = self._inventory
        sender = inventory.admit_gateway(gateway, now_ms)
        fleet = Fleet({gateway: sender.sequence if sender else Sequence()})
        for news in fleet.receive(topic, payload, False):
            if news["type"] == "unreadable":
                raise ValueError("it is not a msgpack map with a seq")
            if news["type"] != "alarm":
                inventory.record(Event(now_ms, gateway, "", news["type"], news["text"]))
                continue
            stream = inventory.admit_stream(gateway, name)
            state = stream.state if stream else State()
            alarm = Alarm.read(news, state.units, now_ms)
            seq = news["seq"] if abs(news["seq"]) <= _LARGEST_SEQ else None
            inventory.record(Event.of_alarm(gateway, name, alarm, seq))
            inventory.unsaved.gateways.add(gateway)
            if stream:
                inventory.set_state(stream, state.after(alarm))

    def _state(self, gateway: str, name: str, state: State, now_ms: int) -> None:
        if (stream := self._admit(gateway, name, now_ms)) is None:
            return
        if change := _change(stream.state, state):
            self._inventory.record(Event(state.time_ms or now_ms, gateway, name, *change))
        self._inventory.set_state(stream, state)
        stream.is_confirmed = True

    def _trend(self, gateway: str, name: str, message: dict[str, Any], now_ms: int) -> None:
        trend = read_trend(message, now_ms)
        readings = read_readings(message, trend, now_ms)
        if stream := self._admit(gateway, name, now_ms):
            self._inventory.set_readings(stream, readings)
            self._on_trend(stream, trend)

    def _frames(self, gateway: str, name: str, payload: bytes) -> None:
        message = wire.decode(payload)
        read_frames(message)
        if (alarm_ms := fields.time_ms(message.get("alarm"))) is None:
            raise ValueError("it does not have its alarm's time")
        if len(pictures := self._inventory.unsaved.pictures) < caps.MOST_UNSAVED_PICTURES:
            cause = fields.name(message.get("cause"))
            pictures.append(Picture(gateway, name, cause, alarm_ms, payload))


def _levels(topic: str) -> tuple[str, str, str]:
    """The gateway, the kind of message, and the stream's own name if there is one."""
    gateway, kind, level = levels_of(topic)
    name = unquote(level)
    if not gateway or bool(name) != (kind in _OF_A_STREAM):
        raise ValueError("its topic does not name a gateway and a stream")
    if max(len(gateway), len(name)) > caps.LONGEST_NAME:
        raise ValueError(f"a name in its topic is longer than {caps.LONGEST_NAME} characters")
    return gateway, kind, name


def _change(before: State, after: State) -> tuple[str, str] | None:
    """The kind and the text of an event, for a change of state that no alarm message tells."""
    if before.name == "unknown" or (before.name, before.until_ms) == (after.name, after.until_ms):
        return None
    if after.name == "shelved":
        return "shelved", f"shelved until {local_time(after.until_ms or 0)}"
    if before.name == "shelved":
        return "unshelved", "no longer shelved"
    if after.name == "acknowledged":
        return "acknowledged", "someone has seen the alarm"
    if after.name == "learning":
        return "learning", "learning what is normal"
    if (before.name, after.name) == ("learning", "normal"):
        return "learned", "has learned, and is watching"
    return None
