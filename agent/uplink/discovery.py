"""Home Assistant's MQTT discovery: a device for the gateway, three entities for each stream."""

import json
import string
from typing import Any

from agent.mqtt.topics import topic

PREFIX = "homeassistant"
STATES = ["learning", "normal", "alarm", "acknowledged", "shelved"]
_PLAIN = frozenset(string.ascii_letters + string.digits)


def announcements(agent_id: str, stream: str) -> dict[str, bytes]:
    """The retained config of each of a stream's entities, by topic."""
    state_topic = topic(agent_id, "json", "state", stream)
    entities: dict[tuple[str, str], dict[str, Any]] = {
        ("binary_sensor", "alarm"): {
            "device_class": "problem",
            "value_template": (
                "{{ 'ON' if value_json.state in ('alarm', 'acknowledged') else 'OFF' }}"
            ),
            "json_attributes_topic": state_topic,
            "json_attributes_template": "{{ {'message': value_json.text} | tojson }}",
        },
        ("sensor", "state"): {
            "device_class": "enum",
            "options": STATES,
            "value_template": "{{ value_json.state }}",
        },
        ("sensor", "deviation"): {
            "unit_of_measurement": "%",
            "state_class": "measurement",
            "value_template": "{{ (100 * value_json.get('level', 0)) | round | int }}",
        },
    }
    node = f"driftbell__{_identifier(agent_id)}"
    configs = {}
    for (component, role), specifics in entities.items():
        entity = f"{_identifier(stream)}__{role}"
        config = specifics | {
            "name": f"{stream} {role}",
            "unique_id": f"{node}__{entity}",
            "state_topic": state_topic,
            "availability_topic": topic(agent_id, "json", "status"),
            "availability_template": "{{ 'online' if value_json.online else 'offline' }}",
            "device": {"identifiers": [node], "name": f"driftbell {agent_id}"},
            "origin": {"name": "driftbell"},
        }
        configs[f"{PREFIX}/{component}/{node}/{entity}/config"] = json.dumps(config).encode()
    return configs


def _identifier(name: str) -> str:
    """Only letters, digits, _ and - are allowed. No two names give the same identifier."""
    return "".join(c if c in _PLAIN else f"-{ord(c):x}-" for c in name)
