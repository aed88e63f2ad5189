"""The [source.NAME] tables."""

from importlib.util import find_spec
from typing import Any, get_args
from urllib.parse import urlsplit

from agent.config import values
from agent.config.broker import BROKER_KEYS, host, take_broker
from agent.config.format_table import MQTT_FORMAT_KEYS, SERIAL_FORMAT_KEYS, take_options
from agent.config.sources import (
    Broker,
    ModbusSource,
    MqttSource,
    Parity,
    SerialLine,
    SerialSource,
    SourceConfig,
)
from agent.config.table import Keys, Table

MODBUS_BAUD = 9600


def serial_port(value: object) -> str:
    port = values.text(value)
    if port.startswith("/"):
        return port
    try:
        url = urlsplit(port)
        is_server = url.scheme in ("socket", "rfc2217") and "@" not in url.netloc
        if is_server and url.port and host(url.hostname):
            return port
    except ValueError:
        pass
    raise ValueError(
        f'{values.shown(port)} is not a port: write a path such as "/dev/ttyUSB0", '
        'or "socket://HOST:PORT" or "rfc2217://HOST:PORT"'
    )


def _parity(value: object) -> object:
    letters = {name[0].upper(): name for name in get_args(Parity)}
    return values.one_of(get_args(Parity))(letters.get(str(value), value))


_COMMON: Keys = {"type": values.text, "link_after": values.duration("100ms")}
_LINE: Keys = {
    "port": serial_port,
    "baud": values.whole(50, 12_000_000),
    "data_bits": values.whole(7, 8),
    "parity": _parity,
    "stop_bits": values.whole(1, 2),
    "dtr": values.boolean,
    "rts": values.boolean,
}
_POLLING: Keys = {
    "poll": values.duration("10ms", "1d"),
    "timeout": values.duration("10ms", "1m"),
    "retries": values.whole(0, 10),
    "pause": values.duration("1ms", "10s"),
    "connect_delay": values.duration("1ms", "1m"),
}
SERIAL_KEYS: Keys = {**_COMMON, **_LINE, **SERIAL_FORMAT_KEYS}
MQTT_KEYS: Keys = {**_COMMON, **BROKER_KEYS, **MQTT_FORMAT_KEYS}
RTU_KEYS: Keys = {**_COMMON, **_LINE, **_POLLING}
TCP_KEYS: Keys = {**_COMMON, "host": host, "port": values.whole(1, 65535), **_POLLING}


def read_source(name: str, table: Table, upstream: Broker) -> SourceConfig | None:
    """None if not even the type is known."""
    kind = table.entries.get("type")
    if kind == "serial":
        found = _read(table, SERIAL_KEYS)
        found["options"] = take_options(table, found)
        return SerialSource(name=name, line=_take_line(table, found), **found)
    if kind == "mqtt":
        found = _read(table, MQTT_KEYS)
        found["options"] = take_options(table, found)
        return MqttSource(name=name, broker=take_broker(table, found, upstream), **found)
    if kind == "modbus":
        return _read_modbus(name, table)
    table.require("type", '"serial", "mqtt" or "modbus"')
    any_type = {**TCP_KEYS, **RTU_KEYS, **MQTT_KEYS, **SERIAL_KEYS}
    table.read({**any_type, "port": str, "type": values.one_of(("serial", "mqtt", "modbus"))})
    return None


def _read_modbus(name: str, table: Table) -> ModbusSource:
    if find_spec("pymodbus") is None:
        table.refuse("type", "Modbus needs an extra: in the checkout, pip install '.[modbus]'")
    if "host" in table or not isinstance(table.entries.get("port"), str):
        table.require("host", '"192.0.2.7" for Modbus TCP, or port = "/dev/ttyUSB0" for RTU')
        return ModbusSource(name=name, **_read(table, TCP_KEYS))
    found = {"baud": MODBUS_BAUD, **_read(table, RTU_KEYS)}
    return ModbusSource(name=name, line=_take_line(table, found), **found)


def _read(table: Table, keys: Keys) -> dict[str, Any]:
    found = table.read(keys)
    del found["type"]
    return found


def _take_line(table: Table, found: dict[str, Any]) -> SerialLine:
    table.require("port", '"/dev/ttyUSB0"')
    found.setdefault("port", "")
    if found["port"].startswith(("/dev/ttyUSB", "/dev/ttyACM")):
        table.note("port", "can change when replugged; its name under /dev/serial/by-id/ cannot")
    if found.get("rts") and not found.get("dtr", True):
        table.note("rts", "RTS on with DTR off holds an ESP32 or ESP8266 board in reset")
    return SerialLine(**{key: found.pop(key) for key in _LINE if key in found})
