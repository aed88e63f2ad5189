"""The decoder and the serial framing of each format. A format is imported when it is asked for."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NamedTuple, Protocol

from agent.decode.payload import Decode


class Framer(Protocol):
    def feed(self, data: bytes, now: float) -> Sequence[object]: ...


class _Parts(NamedTuple):
    """A module of this package, and the names in it."""

    module: str
    decode: str = ""
    """Empty where the decoder has settings or a state, or where the framer also decodes."""
    framer: str = ""
    """Empty for plain lines."""


_FORMATS = {
    "json": _Parts("json_format", "decode_json", "line_framer"),
    "msgpack": _Parts("msgpack_format", "decode_msgpack", "MapFramer"),
    "keyvalue": _Parts("keyvalue", "decode_keyvalue"),
    "number": _Parts("number_format", "decode_number"),
    "csv": _Parts("csv_format", framer="line_framer"),
    "bridge": _Parts("bridge", framer="BridgeFramer"),
    "pattern": _Parts("pattern", framer="line_framer"),
    "vedirect": _Parts("vedirect", "decode_vedirect", "BlockFramer"),
    "nmea": _Parts("nmea", "decode_nmea", "line_framer"),
    "dsmr": _Parts("dsmr", "decode_dsmr", "TelegramFramer"),
    "influx": _Parts("influx", "decode_influx"),
    "senml": _Parts("senml", "decode_senml", "line_framer"),
}
PLAIN_FORMATS = tuple(format for format, parts in _FORMATS.items() if parts.decode)
"""Those whose decoder is one function of the payload."""


def decoder_for(format: str) -> Decode:
    """`format` is one of PLAIN_FORMATS."""
    decode: Decode = _load(_FORMATS[format].module, _FORMATS[format].decode)
    return decode


def framer_for(format: str) -> Framer:
    module, _, name = _FORMATS[format]
    make: Callable[[], Framer] = _load(module, name) if name else _load("lines", "LineFramer")
    return make()


def _load(module: str, name: str) -> Any:
    return getattr(import_module(f"agent.decode.{module}"), name)
