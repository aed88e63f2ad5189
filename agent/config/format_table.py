"""The keys of a [source.NAME] that say how its payloads are written."""

from typing import Any

from agent.config import values
from agent.config.formats import MQTT_FORMATS, SERIAL_FORMATS, FormatOptions
from agent.config.table import Keys, Table

SERIAL_FORMAT_KEYS: Keys = {"format": values.one_of(SERIAL_FORMATS)}
MQTT_FORMAT_KEYS: Keys = {"format": values.one_of(MQTT_FORMATS)}


def take_options(table: Table, found: dict[str, Any]) -> FormatOptions:
    """Take the format's own keys out of `found`."""
    return FormatOptions()
