"""The payload formats that a config can name."""

from dataclasses import dataclass
from typing import Literal

Format = Literal[
    "json", "number", "msgpack", "keyvalue", "csv", "pattern", "nmea", "dsmr", "influx", "senml",
    "sparkplug", "bridge", "vedirect", "modbus",
]  # fmt: skip
_ANYWHERE = (
    "json", "number", "msgpack", "keyvalue", "csv", "pattern", "nmea", "dsmr", "influx", "senml",
)  # fmt: skip
MQTT_FORMATS = (*_ANYWHERE, "sparkplug")
SERIAL_FORMATS = (*_ANYWHERE, "bridge", "vedirect")


@dataclass(frozen=True, slots=True)
class FormatOptions:
    """Settings that only some formats have. A stream has its source's, unless it gives its own."""

    pattern: str | None = None
    decimal: str | None = None
    """For `pattern`: "." or ",". None refuses a number that could be read either way."""
    rebirth: bool = False
    """Whether Sparkplug nodes may be asked to send their births again."""
