"""Messages from gateways in, news out. No I/O."""

from collections.abc import Iterator
from typing import Any

from agent.alarms import wire
from agent.alarms.describe import describe, local_time
from agent.mqtt.topics import ROOT
from agent.plant.sequence import Sequence
from agent.plant.units import MOST_STREAMS, Units
from agent.text import printable

MOST_GATEWAYS = 2_000
LONGEST_TOPIC = 512
_LONGEST_STATE, _MOST_LISTED = 128, 5

News = dict[str, Any]
"""Always has `type`, `gateway` and `text`; docs/plant.md lists the rest."""


def subscriptions(gateways: list[str]) -> dict[str, int]:
    """Only alarms are at QoS 1, so that nothing else fills the broker's queue for a session."""
    kinds = {"alarm/+": 1, "state/+": 0, "status": 0, "bridge": 0}
    return {f"{ROOT}/{g}/{kind}": qos for g in gateways or ["+"] for kind, qos in kinds.items()}


def levels_of(topic: str) -> tuple[str, str, str]:
    """The gateway, the kind of message, and the stream if there is one."""
    _, gateway, kind, stream = [*topic.split("/", 3), "", "", ""][:4]
    return gateway, kind, stream


class Fleet:
    """Beyond its caps it still reports every alarm, but no longer tracks repeats or state."""

    def __init__(self, sequences: dict[str, Sequence] | None = None) -> None:
        self.sequences = sequences or {}
        self.units = Units()
        self._health: dict[str, tuple[bool, list[str]]] = {}
        self._cut_off: set[str] = set()
        self._states: dict[tuple[str, str], tuple[str, str]] = {}
        """Each stream's state, and its blind spots."""

    def receive(self, topic: str, payload: bytes, retained: bool) -> list[News]:
        gateway, kind, stream = levels_of(topic)
        if not payload:
            self._states.pop((gateway, stream), None)
            self.units.note(gateway, stream, None)
            return []
        try:
            if len(topic) > LONGEST_TOPIC:
                raise ValueError(f"its topic is longer than {LONGEST_TOPIC} characters")
            if kind == "alarm":
                news = list(self._alarm(gateway, stream, wire.decode(payload), payload))
            elif kind == "state":
                news = list(self._state(gateway, stream, wire.decode(payload), retained))
            elif kind == "bridge":
                news = list(self._bridge(gateway, payload == b"1"))
            else:
                news = list(self._status(gateway, wire.decode(payload)))
        except ValueError as error:
            text = f"cannot read a message on {printable(topic)}: {error}"
            news = [{"type": "unreadable", "text": text}]
        return [item | {"gateway": gateway} for item in news]

    def is_offline(self, gateway: str) -> bool:
        online, _ = self._health.get(gateway, (True, []))
        return not online or gateway in self._cut_off

    def _alarm(self, gateway: str, stream: str, alarm: News, payload: bytes) -> Iterator[News]:
        seq = alarm.get("seq")
        if type(seq) is not int:
            raise ValueError("it has no seq")
        sequence = self.sequences.get(gateway) or Sequence()
        if len(self.sequences) < MOST_GATEWAYS:
            self.sequences[gateway] = sequence
        last = sequence.last
        if not sequence.admit(seq, payload):
            return
        if last is not None and seq > last + 1:
            missing = f"seq {last + 1}" + (f" to {seq - 1}" if seq > last + 2 else "")
            text = f"GAP: {seq - last - 1} missing ({missing})"
            yield {"type": "gap", "first": last + 1, "last": seq - 1, "text": text}
        elif last is not None and seq <= last:
            text = (
                f"seq went from {last} to {seq}: its state was wiped, or two gateways share an id"
            )
            yield {"type": "renumbered", "text": text}
        units = self.units.of(gateway, stream)
        yield alarm | {"type": "alarm", "stream": stream, "text": describe(alarm, units)}

    def _state(self, gateway: str, stream: str, message: News, retained: bool) -> Iterator[News]:
        state, alarms = message.get("state"), message.get("alarms", [])
        if not isinstance(state, str) or not isinstance(alarms, list):
            raise ValueError("it has no state")
        state = printable(state, _LONGEST_STATE)
        units = self.units.note(gateway, stream, message.get("units"))
        before, warned = self._states.get((gateway, stream), ("", ""))
        warning = blind_spots(message)
        if before or len(self._states) < MOST_STREAMS:
            self._states[gateway, stream] = (state, warning)
        if warning != warned:
            text = f"WARNING: {warning}" if warning else "the warning no longer holds"
            yield message | {"type": "warning", "stream": stream, "text": text}
        stands_at_start = bool(alarms) and retained and not before
        if state == before or (
            _goes_without_saying(before, state, retained) and not stands_at_start
        ):
            return
        text = f"state: {state}"
        if state == "shelved" and type(message.get("until")) is int:
            text += f" until {local_time(message['until'])}"
        standing = [
            describe(alarm, units) for alarm in alarms[:_MOST_LISTED] if isinstance(alarm, dict)
        ]
        yield message | {"type": "state", "stream": stream, "text": "; ".join([text, *standing])}

    def _status(self, gateway: str, message: News) -> Iterator[News]:
        online, problems = message.get("online"), message.get("problems", [])
        if not isinstance(online, bool) or not isinstance(problems, list):
            raise ValueError("it does not say whether the gateway is online")
        problems = _texts(problems) + _texts(message.get("warnings"))
        # The counts within a problem's text change while the problem stays the same.
        health = (online, ["".join(c for c in text if not c.isdigit()) for text in problems])
        before = self._health.get(gateway)
        if before or len(self._health) < MOST_GATEWAYS:
            self._health[gateway] = health
        if health == before:
            return
        if not online:
            yield message | {"type": "offline", "text": "OFFLINE: no alarms until it is back"}
        else:
            text = f"online, but {'; '.join(problems)}" if problems else "online"
            yield message | {"type": "online", "text": text}

    def _bridge(self, gateway: str, up: bool) -> Iterator[News]:
        """The agent's will dies with its local broker, so only the bridge's own will tells."""
        if up and gateway in self._cut_off:
            self._cut_off.remove(gateway)
            yield {"type": "online", "text": "online: its bridge is back"}
        elif not up and gateway not in self._cut_off:
            if len(self._cut_off) < MOST_GATEWAYS:
                self._cut_off.add(gateway)
            yield {"type": "offline", "text": "OFFLINE: its bridge is down"}


def _goes_without_saying(before: str, state: str, retained: bool) -> bool:
    """A live change into or out of alarm has an alarm message of its own."""
    if state == "alarm":
        return not retained and before != "shelved"
    if state == "normal":
        return not before or (not retained and before in ("alarm", "acknowledged"))
    return False


def blind_spots(state: News) -> str:
    """What a stream cannot see, although its state may be "normal"."""
    labels = {"unheard": "no reading has ever come from", "unwatched": "in effect not watched:"}
    found = {label: _texts(state.get(key)) for key, label in labels.items()}
    return "; ".join(f"{label} {', '.join(names)}" for label, names in found.items() if names)


def _texts(items: object) -> list[str]:
    """The first few, safe to print, and how many more there are."""
    if not isinstance(items, list):
        return []
    more = [f"{len(items) - _MOST_LISTED} more"] if len(items) > _MOST_LISTED else []
    return [printable(str(item)) for item in items[:_MOST_LISTED]] + more


def subject_of(news: News) -> str:
    """The gateway, and the stream if the news is of one."""
    of_stream = news["type"] in ("alarm", "state", "warning")
    return printable(f"{news['gateway']}/{news['stream']}" if of_stream else news["gateway"])


def as_line(news: News, now_ms: int) -> str:
    """An alarm carries the gateway's time, as it may have waited; the rest is as of now."""
    when = news.get("t") if news["type"] == "alarm" else None
    return (
        f"{local_time(when if type(when) is int else now_ms)}  {subject_of(news)}  {news['text']}"
    )
