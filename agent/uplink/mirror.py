"""The JSON copies of what the gateway publishes, under driftbell/<id>/json/."""

from collections.abc import Mapping
from typing import Any

from agent.alarms import wire
from agent.alarms.describe import describe
from agent.config.sources import Broker
from agent.mqtt.session import Will
from agent.mqtt.topics import topic
from agent.outbox.contents import Entry
from agent.uplink.client import UplinkClient
from agent.uplink.discovery import announcements


class Mirror:
    """It has its own connection, because each has one will and json/status needs its own."""

    def __init__(self, broker: Broker, agent_id: str, home_assistant: bool) -> None:
        self._id, self._home_assistant = agent_id, home_assistant
        self._status_topic = topic(agent_id, "json", "status")
        self._units: dict[str, Mapping[str, str] | None] = {}
        will = Will(self._status_topic, _json(wire.OFFLINE))
        # With one colon this would be the client id of a source named "json".
        self.client = UplinkClient(broker, f"driftbell-{agent_id}::json", will)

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

    def set_state(self, stream: str, packed: bytes) -> None:
        """Empty `packed` removes the stream."""
        if self._home_assistant and not (packed and stream in self._units):
            for config_topic, config in announcements(self._id, stream).items():
                self.client.retain(config_topic, config if packed else b"")
        payload = b""
        if packed:
            state = wire.decode(packed)
            units = self._units[stream] = state.get("units") or None
            text = "; ".join(describe(alarm, units) for alarm in state.get("alarms", ()))
            payload = _json(state | {"gateway": self._id, "stream": stream, "text": text})
        else:
            self._units.pop(stream, None)
        self.client.retain(topic(self._id, "json", "state", stream), payload)


def _json(message: Mapping[str, Any]) -> bytes:
    return wire.to_json(message).encode()
