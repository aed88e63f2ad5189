"""Telegrams from a smart meter's P1 port (DSMR 2.2 to 5): `1-0:1.7.0(00.640*kW)`."""

import re
from datetime import datetime, timedelta, timezone

from agent.decode.checksums import BAD_CHECKSUM, crc16_arc
from agent.decode.numbers import to_number
from agent.decode.payload import Measured, Unusable, without_twins
from agent.decode.units import convert

MAX_TELEGRAM = 8192
"""Bytes. The largest carry a text message of 2,048 characters."""

_TELEGRAM = re.compile(rb"(/[ -~\r\n]*!)([0-9A-Fa-f]{0,4})")
_LAST_LINE = re.compile(rb"![0-9A-Fa-f]{0,4}")
_OBJECT = re.compile(r"(?m)^([0-9]+-[0-9]+:[0-9]+\.[0-9]+\.[0-9]+)((?:\s*+\([^()]*+\))++)")
_TIME = re.compile(r"([0-9]{12})([WS]?)")
_CLOCK = "0-0:1.0.0"
_VERSIONS = ("1-3:0.2.8", "0-0:96.1.4")  # only meters that send a CRC have one of these
_USUAL_UNITS = {"W": "kW", "Wh": "kWh", "var": "kvar", "varh": "kvarh"}
_NAMES = {
    _CLOCK: "time",
    "1-0:1.7.0": "power",
    "1-0:2.7.0": "power_returned",
    "1-0:1.8.0": "energy",
    "1-0:2.8.0": "energy_returned",
    "1-0:14.7.0": "frequency",
    "0-0:96.14.0": "tariff",
    **{f"1-0:1.8.{tariff}": f"energy_{tariff}" for tariff in (1, 2)},
    **{f"1-0:2.8.{tariff}": f"energy_returned_{tariff}" for tariff in (1, 2)},
    **{
        f"1-0:{20 * phase + code}.7.0": f"{name}_l{phase}"
        for phase in (1, 2, 3)
        for code, name in ((1, "power"), (2, "power_returned"), (11, "current"), (12, "voltage"))
    },
}
_SUBMETER = re.compile(r"(0-[1-4]):24\.(?:2\.[13]|3\.0)")
_SUBMETER_TYPES = {3: "gas", 4: "heat", 7: "water"}  # M-Bus device types


def decode_dsmr(payload: bytes) -> dict[str, str]:
    """Each object under its OBIS code, and the usual ones under a name before that."""
    if len(payload) > MAX_TELEGRAM:
        raise Unusable(f"a telegram longer than {MAX_TELEGRAM} bytes")
    found = _TELEGRAM.fullmatch(payload.strip(b"\r\n\0"))
    if found is None:
        raise Unusable("not a P1 telegram")
    if found[2] and crc16_arc(found[1]) != int(found[2], 16):
        raise Unusable(BAD_CHECKSUM)
    objects = _OBJECT.findall(found[1].decode())
    if not found[2] and any(code in _VERSIONS for code, _ in objects):
        raise Unusable("a telegram without its checksum")
    values = without_twins(
        [(code, _value(re.findall(r"\((.*?)\)", text, re.DOTALL))) for code, text in objects]
    )
    named = [(name, value) for code, value in values.items() if (name := _name(code, values))]
    return without_twins(named) | values


def _value(parts: list[str]) -> str:
    """A gas meter's value has the time at which it was read before it, and may be an hour old."""
    number, _, unit = parts[-1].partition("*")
    seconds = _seconds(parts[0])
    if len(parts) == 1 and seconds is not None and not unit:
        return Measured(f"{seconds:.0f}")
    if len(parts) == 7 and not unit:  # the gas meter of DSMR 2.2 and 3
        unit = parts[-2]
    if not unit:
        return Measured(number)
    usual = _USUAL_UNITS.get(unit, unit)
    return Measured(convert(to_number(number), unit, usual), usual, seconds=seconds)


def _seconds(text: str) -> float | None:
    """Meters keep Central European Time, with S for summer and W for winter."""
    if not (found := _TIME.fullmatch(text)):
        return None
    zone = timezone(timedelta(hours=2 if found[2] == "S" else 1))
    try:
        moment = datetime.fromisoformat(f"20{text[:6]}T{text[6:12]}")
    except ValueError:
        return None
    return moment.replace(tzinfo=zone).timestamp()


def _name(code: str, values: dict[str, str]) -> str | None:
    if submeter := _SUBMETER.fullmatch(code):
        kind = to_number(values.get(f"{submeter[1]}:24.1.0", 3))
        return _SUBMETER_TYPES.get(int(kind)) if kind == kind else None
    return _NAMES.get(code)


class TelegramFramer:
    """Cuts out telegrams, each from a "/" to the end of a line that begins with "!"."""

    def __init__(self) -> None:
        self._pending = b""
        self._first = True

    def feed(self, data: bytes, now: float) -> list[bytes | Unusable]:
        found: list[bytes | Unusable] = []
        for piece in re.split(rb"(?<=\n)", data):
            self._pending += piece
            last = self._pending.rstrip(b"\r\n").rpartition(b"\n")[2]
            if piece.endswith(b"\n") and _LAST_LINE.fullmatch(last):
                found += self._close()
            elif len(self._pending) > 2 * MAX_TELEGRAM:
                found.append(
                    Unusable(f"no telegram in {MAX_TELEGRAM} bytes: check baud and format")
                )
                self._pending = self._pending[-MAX_TELEGRAM:]
        return found

    def _close(self) -> list[bytes | Unusable]:
        data, self._pending = self._pending[-MAX_TELEGRAM:], b""
        first, self._first = self._first, False
        # A telegram begins with "/", the three letters of the maker, and the name of the model.
        starts = [start.start() for start in re.finditer(rb"/[A-Za-z]{3}[ -.0-~]*+\r?\n", data)]
        if starts:
            return [data[starts[-1] :]]
        return [] if first else [Unusable("a telegram without its beginning")]
