"""What a Sparkplug B subscriber must remember: each device's metrics, and each node's count."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from math import inf
from typing import Any

from agent.config.sparkplug_topics import NAMESPACE, command_topic, device_topic, parse_topic
from agent.decode.payload import Dead, Missed, Unusable
from agent.decode.sparkplug import Births, birth_number, read_metrics
from agent.decode.sparkplug_payload import parse_payload
from agent.streams.decoders import as_decoded
from agent.streams.messages import Message
from agent.text import printable

MAX_DEVICES = 2000
"""A node counts as one, beside its devices."""
MAX_METRICS = 20_000
REBIRTH_SPACING = 60.0
"""Seconds between requests to one node. Every subscriber has to read each birth that we ask for."""
_SEQUENCE = 256

NodeName = tuple[str, str]
"""Group and node."""
_News = Iterator[tuple[str, object]]
"""For each device that a message concerns: its name, and its records or an `Unusable`."""


@dataclass(slots=True)
class _Node:
    devices: dict[str, Births] = field(default_factory=dict)
    """By name; the node's own metrics are under ""."""
    birth_number: int | None = None
    """None where a birth may have been missed, so that any death is believed."""
    next_seq: int | None = None
    """None until a birth or a first message of this run."""
    asked_at: float = -inf


class SparkplugHost:
    def __init__(self, reject: Callable[[str], None]) -> None:
        """`reject` is told of each message that could not be read."""
        self.counters = Counter(gaps=0, historical=0)
        self.rebirths: list[str] = []
        """Topics on which a rebirth should be asked for. The caller empties it."""
        self.reject = reject
        self._nodes: dict[NodeName, _Node] = {}
        self._devices = self._metrics = 0

    @property
    def revision(self) -> int:
        """Differs when the snapshot would, so a birth that repeats the last is not saved again."""
        nodes = self._nodes.items()
        return sum(hash((name, d, b.digest)) for name, n in nodes for d, b in n.devices.items())

    def translate(self, messages: Iterable[Message]) -> Iterator[Message]:
        """Sparkplug messages become records by name, on the device's topic. Others pass through."""
        for message in messages:
            topic, _, retained, at = message
            if not topic.startswith(f"{NAMESPACE}/"):
                yield message
            elif levels := parse_topic(topic):
                group, kind, node, device = levels
                # A retained message is old, but a birth among them is still the latest one.
                if kind[1:] == "BIRTH" or not retained:
                    for name, news in self._take((group, node), device, kind, message):
                        yield device_topic(group, node, *[name] * bool(name)), news, retained, at

    def snapshot(self) -> list[Any]:
        return [
            [*name, {key: b.snapshot() for key, b in node.devices.items()}]
            for name, node in self._nodes.items()
            if node.devices
        ]

    @staticmethod
    def read_saved(saved: list[Any]) -> dict[NodeName, _Node]:
        """Apart from `restore`, so that damage is found before anything is changed."""
        return {
            (str(group), str(name)): _Node(
                {str(device): Births.restore(births) for device, births in devices.items()},
            )
            for group, name, devices in saved
        }

    def restore(self, nodes: dict[NodeName, _Node]) -> None:
        self._nodes = nodes
        named = [pair for node in nodes.values() for pair in node.devices.items()]
        self._devices = len(nodes) + sum(bool(device) for device, _ in named)
        self._metrics = sum(len(births) for _, births in named)

    def _take(self, name: NodeName, device: str, kind: str, message: Message) -> _News:
        topic, data, retained, at = message
        node = self._nodes.get(name) or self._add_node(name)
        if node is None:
            self.reject(f"{printable(topic)}: more than {MAX_DEVICES} Sparkplug devices")
            return
        try:
            payload = parse_payload(as_decoded(data))
            if kind != "NDEATH" and not retained and payload.HasField("seq"):
                yield from self._check_sequence(name, kind, payload.seq, at)
            yield from self._read(node, device, kind, payload, retained)
        except Unusable as error:
            if kind[1:] == "BIRTH":  # its aliases may have changed
                devices = list(node.devices) if kind == "NBIRTH" else [device]
                self._forget(node, devices, keep_names=True)
            elif kind[1:] == "DATA":
                self._ask_for_births(name, at)
            self.reject(f"{printable(topic)}: {error}")
            yield device, error

    def _add_node(self, name: NodeName) -> _Node | None:
        if self._devices >= MAX_DEVICES:  # make room: drop the nodes that are dead or unborn
            self.restore({key: node for key, node in self._nodes.items() if node.devices})
        if self._devices < MAX_DEVICES:
            self._nodes[name] = _Node()
            self._devices += 1
        return self._nodes.get(name)

    def _check_sequence(self, name: NodeName, kind: str, seq: int, at: float) -> _News:
        node = self._nodes[name]
        expected, node.next_seq = node.next_seq, (seq + 1) % _SEQUENCE
        if kind != "NBIRTH" and seq != expected:
            self._ask_for_births(name, at)
            if expected is not None:
                self.counters["gaps"] += 1
                node.birth_number = None
                missed = Missed(f"messages were lost: seq {seq} for {expected}")
                yield from ((device, missed) for device in node.devices)

    def _read(self, node: _Node, device: str, kind: str, payload: Any, retained: bool) -> _News:
        if kind == "NDEATH":
            # The broker may send the will of an earlier connection after the next birth.
            number = birth_number(payload)
            if None in (number, node.birth_number) or number == node.birth_number:
                yield from self._bury(node, dict.fromkeys(["", *node.devices]), "its node")
        elif kind == "DDEATH":
            yield from self._bury(node, [device], "it")
        else:
            if kind == "NBIRTH":
                node.birth_number = None if retained else birth_number(payload)
                # Retained births come in any order, so a node's does not undo its devices'.
                self._forget(node, [] if retained else list(node.devices), keep_names=True)
            if kind[1:] == "BIRTH":
                self._learn(node, device, Births.of(payload))
            self.counters["historical"] += sum(metric.is_historical for metric in payload.metrics)
            yield device, read_metrics(payload, node.devices.get(device) or Births())

    def _learn(self, node: _Node, device: str, births: Births) -> None:
        self._forget(node, [device], keep_names=False)
        if self._devices >= MAX_DEVICES or self._metrics + len(births) > MAX_METRICS:
            raise Unusable(f"more than {MAX_DEVICES} Sparkplug devices or {MAX_METRICS} metrics")
        node.devices[device] = births
        self._devices += bool(device)
        self._metrics += len(births)

    def _bury(self, node: _Node, devices: Iterable[str], who: str) -> _News:
        self._forget(node, devices, keep_names=False)
        return ((device, Dead(f"Sparkplug says that {who} is offline")) for device in devices)

    def _forget(self, node: _Node, devices: Iterable[str], keep_names: bool) -> None:
        """With `keep_names`, the devices will still hear of their node's death."""
        for device in devices:
            if device in node.devices:
                self._metrics -= len(node.devices[device])
                if keep_names:
                    node.devices[device] = Births()
                else:
                    del node.devices[device]
                    self._devices -= bool(device)

    def _ask_for_births(self, name: NodeName, at: float) -> None:
        node = self._nodes[name]
        if at - node.asked_at >= REBIRTH_SPACING:
            node.asked_at = at
            self.rebirths.append(command_topic(*name))
