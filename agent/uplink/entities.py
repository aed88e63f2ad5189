"""A stream's entities in Home Assistant, as the parts of a discovery config that differ."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from agent.alarms.commands import DEFAULT_SHELF
from agent.mqtt.topics import topic

STATES = ["learning", "normal", "alarm", "acknowledged", "shelved"]

# Only units that Home Assistant spells the same way, and that can mean just one thing.
_UNITS_OF_CLASS = {
    "temperature": ("°C", "°F"),
    "power": ("W", "kW"),
    "voltage": ("V", "mV"),
    "current": ("A", "mA"),
    "frequency": ("Hz",),
    "pressure": ("Pa", "hPa", "kPa", "bar", "mbar", "psi"),
}
_CLASS_OF_UNIT = {unit: kind for kind, units in _UNITS_OF_CLASS.items() for unit in units}


class Entity(NamedTuple):
    component: str
    key: tuple[str, ...]
    """What sets it apart within its stream. It is part of the unique id, so it must not change."""
    label: str
    config: dict[str, Any]


def alarm_entities(agent_id: str, stream: str) -> Iterator[Entity]:
    state_topic = topic(agent_id, "json", "state", stream)
    configs: dict[tuple[str, str], dict[str, Any]] = {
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
    for (component, role), config in configs.items():
        yield Entity(component, (role,), role, config | {"state_topic": state_topic})


def readings(
    agent_id: str, stream: str, channels: Sequence[str], units: Mapping[str, str]
) -> Iterator[Entity]:
    for index, channel in enumerate(channels):
        # An empty result leaves the last reading standing, for a channel that reports rarely.
        value = f"value_json.last[{index}]"
        config = {
            "state_topic": topic(agent_id, "json", "trend", stream),
            "state_class": "measurement",
            "value_template": f"{{{{ '' if {value} is none else {value} }}}}",
        }
        if unit := units.get(channel):
            config["unit_of_measurement"] = unit
            if unit in _CLASS_OF_UNIT:
                config["device_class"] = _CLASS_OF_UNIT[unit]
        yield Entity("sensor", ("reading", channel), channel, config)


def buttons(agent_id: str, stream: str, *, learns: bool) -> Iterator[Entity]:
    commands: dict[str, dict[str, Any]] = {
        "acknowledge": {"cmd": "ack"},
        f"shelve for {DEFAULT_SHELF}": {"cmd": "shelve"},
    }
    if learns:
        commands["this is normal too"] = {"cmd": "accept", "keep": True}
    for label, command in commands.items():
        press = json.dumps(command | {"stream": stream}, ensure_ascii=False)
        config = {"command_topic": topic(agent_id, "cmd"), "payload_press": press, "qos": 1}
        yield Entity("button", (command["cmd"],), label, config)
