"""The decoder and the serial framing of each format."""

from collections.abc import Sequence
from typing import Protocol

from agent.decode.bridge import BridgeFramer
from agent.decode.csv_format import is_heading, split_fields
from agent.decode.json_format import decode_json
from agent.decode.keyvalue import decode_keyvalue
from agent.decode.lines import LineFramer
from agent.decode.msgpack_format import MapFramer, decode_msgpack
from agent.decode.number_format import decode_number
from agent.decode.payload import Decode, Unusable, text_line

DECODERS: dict[str, Decode] = {
    "json": decode_json,
    "msgpack": decode_msgpack,
    "keyvalue": decode_keyvalue,
    "number": decode_number,
}
"""CSV is absent because it has a state: see CsvDecoder. The bridge's framer also decodes."""


class Framer(Protocol):
    def feed(self, data: bytes, now: float) -> Sequence[object]: ...


def framer_for(format: str) -> Framer:
    if format == "bridge":
        return BridgeFramer()
    if format == "msgpack":
        return MapFramer()
    if format == "json":
        # A tail that starts with a brace has one too many at its end, and will not parse.
        return LineFramer(lambda line: line.startswith(b"{"))
    return LineFramer(_is_heading_line) if format == "csv" else LineFramer()


def _is_heading_line(line: bytes) -> bool:
    """Opening the port resets an Arduino, so the one heading it ever prints comes first."""
    try:
        return is_heading(split_fields(text_line(line)))
    except Unusable:
        return False
