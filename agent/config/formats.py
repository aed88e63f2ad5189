"""The payload formats that a config can name."""

from dataclasses import dataclass
from typing import Literal

Format = Literal["json", "number", "msgpack", "keyvalue", "csv", "bridge", "modbus"]
MQTT_FORMATS = ("json", "number", "msgpack", "keyvalue", "csv")
SERIAL_FORMATS = (*MQTT_FORMATS, "bridge")


@dataclass(frozen=True, slots=True)
class FormatOptions:
    """A source's settings that only some formats have."""
