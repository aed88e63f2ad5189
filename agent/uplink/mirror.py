"""The JSON copies of what the gateway publishes, under driftbell/<id>/json/."""

from collections.abc import Mapping
from typing import Any

from agent.alarms import wire
from agent.alarms.describe import describe
from agent.config.model import Upstream
from agent.mqtt.session import Will
from agent.mqtt.topics import topic
from agent.outbox.contents import Entry
from agent.uplink.client import UplinkClient


class Mirror:
    """It has its own connection, because each has one will and json/status needs its own."""

    def __init__(self, upstream: Upstream, agent_id: str) -> None:
        self._id = agent_id
        self._status_topic = topic(agent_id, "json", "status")
        self._units: dict[str, Mapping[str, str] | None] = {}
        will = Will(self._status_topic, _json(wire.OFFLINE))
        self._discovery, reads = None, None
        if upstream.home_assistant:
            from agent.uplink.discovery import Discovery

            self._discovery = Discovery(agent_id, upstream, lambda *what: self.client.retain(*what))
            reads = self._discovery.own_topics, self._discovery.found
        # With one colon this would be the client id of a source named "json".
        self.client = UplinkClient(
            upstream.broker, f"driftbell-{agent_id}::json", will, reads=reads
        )

    def copy_of(self, entry: Entry) -> tuple[str, bytes]:
        alarm = wire.decode(entry.payload)
        text = describe(alarm, self._units.get(entry.stream))
        message = alarm | {"gateway": self._id, "stream": entry.stream, "text": text}
        return topic(self._id, "json", "alarm", entry.stream), _json(message)

    def send(self, kind: str, stream: str, message: Mapping[str, Any], qos: int) -> None:
        payload = _json({**message, "gateway": self._id, "stream": stream})
        self.client.send(topic(self._id, "json", kind, stream), payload, qos=qos)

    def set_status(self, status: bytes) -> None:
        self.client.retain(self._status_topic, _json(wire.decode(status)))
        if self._discovery is not None:
            self._discovery.mark_reachable()

    def set_state(self, stream: str, packed: bytes) -> None:
        """Empty `packed` removes the stream."""
        state, payload = wire.decode(packed) if packed else None, b""
        if self._discovery is not None:
            self._discovery.announce(stream, state)
        if state is not None:
            units = self._units[stream] = state.get("units") or None
            text = "; ".join(describe(alarm, units) for alarm in state.get("alarms", ()))
            payload = _json(state | {"gateway": self._id, "stream": stream, "text": text})
        else:
            self._units.pop(stream, None)
        self.client.retain(topic(self._id, "json", "state", stream), payload)


def _json(message: Mapping[str, Any]) -> bytes:
    return wire.to_json(message).encode()
