"""Home Assistant's MQTT discovery: a device for the gateway, and entities for each stream."""

import json
import string
import threading
from collections.abc import Callable, Mapping
from typing import Any

from agent.config.model import Upstream
from agent.mqtt.topics import topic
from agent.uplink.entities import alarm_entities, buttons, readings

PREFIX = "homeassistant"
MOST_FOUND = 10_000
"""Announcements read from the broker, and held until their stream's state is known."""
_PLAIN = frozenset(string.ascii_letters + string.digits)


def announcements(
    agent_id: str, stream: str, state: Mapping[str, Any], upstream: Upstream
) -> dict[str, bytes]:
    """The retained config of each of a stream's or a source's entities, by topic."""
    channels = state.get("channels", [])
    entities = list(alarm_entities(agent_id, stream))
    if upstream.trends:
        entities += readings(agent_id, stream, channels, state.get("units", {}))
    if upstream.commands:
        entities += buttons(agent_id, stream, learns="learned" in state)
    node = _node(agent_id)
    shared = {
        "availability_mode": "all",
        "availability": [
            {
                "topic": topic(agent_id, "json", "status"),
                "value_template": "{{ 'online' if value_json.online else 'offline' }}",
            },
            {
                "topic": topic(agent_id, "bridge"),
                "payload_available": "1",
                "payload_not_available": "0",
            },
        ],
        "device": {"identifiers": [node], "name": f"driftbell {agent_id}"},
        "origin": {"name": "driftbell"},
    }
    configs = {}
    for component, key, label, config in entities:
        entity = "__".join(map(_identifier, (stream, *key)))
        names = {"name": f"{stream} {label}", "unique_id": f"{node}__{entity}"}
        payload = json.dumps(config | names | shared, separators=(",", ":")).encode()
        configs[f"{PREFIX}/{component}/{node}/{entity}/config"] = payload
    return configs


class Discovery:
    """Announces each stream's entities, and withdraws those that it has no more.

    What an earlier run announced is known only to the broker: pass each message on `own_topics`
    to `found`, from any thread.
    """

    def __init__(
        self, agent_id: str, upstream: Upstream, retain: Callable[[str, bytes], None]
    ) -> None:
        self.own_topics = f"{PREFIX}/+/{_node(agent_id)}/+/config"
        self._id, self._upstream, self._retain = agent_id, upstream, retain
        self._lock = threading.Lock()
        self._layouts: dict[str, int] = {}
        self._announced: dict[str, set[str]] = {}
        """Topics, by the stream's identifier; and so is the next."""
        self._found: dict[str, set[str]] = {}
        self._room = MOST_FOUND

    def mark_reachable(self) -> None:
        """Behind a bridge, this topic turns "0" when the gateway dies with its own broker.

        Home Assistant waits for it, so a gateway with no bridge says "1" itself. With one, that
        gets through only while it is true.
        """
        self._retain(topic(self._id, "bridge"), b"1")

    def announce(self, stream: str, state: Mapping[str, Any] | None) -> None:
        """None withdraws the stream."""
        layout = hash(
            repr(state and (state.get("channels"), state.get("units"), "learned" in state))
        )
        if self._layouts.get(stream) == layout:
            return
        self._layouts[stream], key = layout, _identifier(stream)
        configs = announcements(self._id, stream, state, self._upstream) if state else {}
        with self._lock:
            found = self._found.pop(key, set())
            self._room += len(found)
            before, self._announced[key] = self._announced.get(key, found), set(configs)
            for config_topic, config in (dict.fromkeys(before, b"") | configs).items():
                self._retain(config_topic, config)

    def found(self, config_topic: str, config: bytes) -> None:
        key = config_topic.split("/")[-2].partition("__")[0]
        with self._lock:
            if not config or config_topic in self._found.get(key, ()):
                return
            if key in self._announced:
                if config_topic not in self._announced[key]:
                    self._retain(config_topic, b"")
            elif self._room:
                self._found.setdefault(key, set()).add(config_topic)
                self._room -= 1


def _node(agent_id: str) -> str:
    return f"driftbell__{_identifier(agent_id)}"


def _identifier(name: str) -> str:
    """Only letters, digits, _ and - are allowed. No two names give the same identifier."""
    return "".join(c if c in _PLAIN else f"-{ord(c):x}-" for c in name)
