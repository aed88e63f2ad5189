"""NMEA 0183 sentences: `$WIMTW,12.4,C*0A`."""

import re
from collections.abc import Callable, Iterator, Sequence
from math import isfinite, nan

from agent.decode.checksums import without_xor_checksum
from agent.decode.lines import LineFramer
from agent.decode.numbers import to_number
from agent.decode.payload import (
    Document,
    Measured,
    Record,
    Records,
    Unusable,
    each_line,
    text_line,
)
from agent.decode.units import convert

MAX_SENTENCE = 256
"""Bytes. The standard says 82, and many devices send more."""

Readings = Iterator[tuple[str, float, str]]
"""Name, value and unit. NaN where the field is empty or marked as not valid."""
_SENTENCE = re.compile(r"[$!]([A-Z][A-Z0-9]{2,9}),([^$!*]*)")
_SPEED_UNITS = {"N": "kn", "K": "km/h", "M": "m/s", "S": "mph"}
_MOST_PLACES = 20  # of any sentence that is named here
# An XDR's type and unit letters, and what they come out as: name, unit sent, usual unit.
_TRANSDUCERS = {
    ("C", "C"): ("temperature", "°C", "°C"),
    ("C", "F"): ("temperature", "°F", "°C"),
    ("C", "K"): ("temperature", "K", "°C"),
    ("P", "B"): ("pressure", "bar", "hPa"),
    ("P", "P"): ("pressure", "Pa", "hPa"),
    ("H", "P"): ("humidity", "%", "%"),
    ("A", "D"): ("angle", "°", "°"),
    ("U", "V"): ("voltage", "V", "V"),
    ("I", "A"): ("current", "A", "A"),
    ("T", "R"): ("speed", "rpm", "rpm"),
}


def decode_nmea(payload: bytes) -> Records:
    records = Records()
    for line in each_line(payload):
        try:
            records.append(Record(_sentence(line)))
        except Unusable as error:
            records.append(Record(error))
    return records


def line_framer() -> LineFramer:
    return LineFramer(lambda line: line.startswith(b"$"))


def _sentence(line: bytes) -> Document:
    if len(line) > MAX_SENTENCE:
        raise Unusable(f"a sentence longer than {MAX_SENTENCE} bytes")
    # What is before the last "$" is a tag block, or noise: the checksum covers the rest.
    text = text_line(line[max(0, line.rfind(b"$"), line.rfind(b"!")) :])
    checked = without_xor_checksum(text)
    found = _SENTENCE.fullmatch(checked)
    if found is None:
        raise Unusable("not an NMEA sentence")
    if checked == text:
        raise Unusable("a sentence without a checksum")
    address, fields = found[1], found[2].split(",")
    talker, kind = ("", address) if address[0] == "P" else (address[:2], address[2:])
    document: dict[str, object] = {"talker": talker, "sentence": kind}
    document[kind] = [Measured(field, sender=talker) for field in fields]
    if read := _READERS.get(kind):
        for name, value, unit in read(fields + [""] * _MOST_PLACES):
            document[name] = Measured(value, unit, talker) if isfinite(value) else None
    return document


def _in_unit(text: str, unit: str, usual: str) -> float:
    value = convert(to_number(text), unit, usual)
    return nan if value is None else value


def _at(*places: tuple[str, int, str, str]) -> Callable[[Sequence[str]], Readings]:
    """For fields in fixed places: name, place, the letter that must follow, and the unit."""

    def read(fields: Sequence[str]) -> Readings:
        for name, place, letter, unit in places:
            fits = not letter or fields[place + 1] == letter
            yield name, to_number(fields[place]) if fits else nan, unit

    return read


def _wind(fields: Sequence[str]) -> Readings:
    angle, reference, speed, unit, status = fields[:5]
    if reference in ("R", "T"):
        name, valid = "wind" if reference == "R" else "true_wind", status != "V"
        yield f"{name}_angle", to_number(angle) if valid else nan, "°"
        yield (
            f"{name}_speed",
            _in_unit(speed, _SPEED_UNITS.get(unit, ""), "kn") if valid else nan,
            "kn",
        )


def _water_temperature(fields: Sequence[str]) -> Readings:
    yield "water_temperature", _in_unit(fields[0], fields[1], "°C"), "°C"


def _depth_below_transducer(fields: Sequence[str]) -> Readings:
    metres = to_number(fields[2]) if fields[2] else _in_unit(fields[0], "ft", "m")
    yield "depth", metres, "m"


def _weather(fields: Sequence[str]) -> Readings:
    yield "air_pressure", _in_unit(fields[2], "bar", "hPa"), "hPa"
    yield "air_temperature", _in_unit(fields[4], fields[5], "°C"), "°C"
    yield "humidity", to_number(fields[8]), "%"
    yield "dew_point", _in_unit(fields[10], fields[11], "°C"), "°C"


def _position(fields: Sequence[str]) -> Readings:
    valid = fields[1] == "A"
    for name, place, signs in (("latitude", 2, "NS"), ("longitude", 4, "EW")):
        degrees, minutes = divmod(to_number(fields[place]), 100)
        sign = {signs[0]: 1, signs[1]: -1}.get(fields[place + 1], nan) if valid else nan
        yield name, sign * (degrees + minutes / 60), "°"
    yield "ground_speed", to_number(fields[6]) if valid else nan, "kn"
    yield "course", to_number(fields[7]) if valid else nan, "°"


def _fix(fields: Sequence[str]) -> Readings:
    yield "satellites", to_number(fields[6]), ""
    yield "altitude", to_number(fields[8]) if fields[5] not in ("", "0") else nan, "m"


def _revolutions(fields: Sequence[str]) -> Readings:
    name = {"E": "engine", "S": "shaft"}.get(fields[0])
    if name:
        yield f"{name}{fields[1]}_speed", to_number(fields[2]) if fields[4] != "V" else nan, "rpm"


def _transducers(fields: Sequence[str]) -> Readings:
    for at in range(0, len(fields) - 3, 4):
        kind, value, letter, label = fields[at : at + 4]
        if kind:
            name, unit, usual = _TRANSDUCERS.get((kind, letter), (kind + letter, "", ""))
            yield f"{label}_{name}".lstrip("_"), _in_unit(value, unit, usual), usual


_READERS: dict[str, Callable[[Sequence[str]], Readings]] = {
    "MWV": _wind,
    "MWD": _at(("wind_direction", 0, "T", "°"), ("ground_wind_speed", 4, "N", "kn")),
    "MTW": _water_temperature,
    "MDA": _weather,
    "DPT": _at(("depth", 0, "", "m")),
    "DBT": _depth_below_transducer,
    "VHW": _at(("water_speed", 4, "N", "kn")),
    "VTG": _at(("course", 0, "T", "°"), ("ground_speed", 4, "N", "kn")),
    "HDT": _at(("heading", 0, "T", "°")),
    "HDM": _at(("magnetic_heading", 0, "M", "°")),
    "HDG": _at(("compass_heading", 0, "", "°")),
    "RMC": _position,
    "GGA": _fix,
    "RPM": _revolutions,
    "XDR": _transducers,
}
