"""What to do with a field: watch it, watch it in a special way, or leave it commented out."""

import re
from typing import NamedTuple

from agent.decode.units import find_unit
from agent.sniff.fields import Field
from agent.streams.consistency import as_measured

_BOOKKEEPING = re.compile(
    r"id|seq|msg|node|version|uptime\w*|rssi|snr|lqi|linkquality|f_cnt|f_port"
    r"|yesterday|\w*heap|loadavg|mqttcount|sleep|\w+_sf",
    re.IGNORECASE,
)
_RADIO = re.compile(r"wifi", re.IGNORECASE)
# By format: the paths that are not worth watching as they are, and why.
_DOUBTS = {
    "vedirect": (
        r"PID|FWE?|SER#|BMV|MON|HSDS|H\d+|CE|TTG|CS|MPPT|MODE|OR",
        "is a record or a state",
    ),
    "nmea": (r"[A-Z0-9]+\.\d+", "is known only by its place in the sentence"),
    "dsmr": (r"tariff|\d-\d:(0|24\.[14]|96|99|\d+\.3[26])\..*", "is a record or a state"),
    "sparkplug": (r"bdSeq|((Node|Device) Control|Properties)/.*", "looks like bookkeeping"),
}
_TRIPS_WHEN_TRUE = re.compile(
    r"(\w+_)?(leak(age)?|flood|smoke|fire|tamper|alarm|battery_low|carbon_monoxide)(_?detected)?",
    re.IGNORECASE,
)
_IS_A_CONTACT_AS_A_WORD = re.compile(r"gas|co|water|moisture", re.IGNORECASE)
_DOOR = re.compile(r"contact|door|window", re.IGNORECASE)
_RATE_UNITS = {"kWh": "kW", "kvarh": "kvar", "m3": "m3/h", "GJ": "GJ/h"}
_HOUR = 3600


class Advice(NamedTuple):
    keys: dict[str, object]
    remark: str = ""
    doubted: bool = False


def advice_for(field: Field, words: list[str], format: str) -> Advice:
    """`words` are those of the field's path, or of its topic."""
    unit, word = _unit_of(field), (words or [""])[-1]
    keys: dict[str, object] = {"unit": unit} if unit else {}
    paths, why = _DOUBTS.get(format, ("(?!)", ""))
    if not field.numbers:
        return Advice(keys, "was never a number", True)
    if re.fullmatch(paths, field.path.strip('"')):
        return Advice(keys, why, True)
    if words and (_BOOKKEEPING.fullmatch(word) or _RADIO.fullmatch(words[0])):
        return Advice(keys, "looks like bookkeeping", True)
    if format == "dsmr" and unit in _RATE_UNITS:
        keys = {"counter": True, "scale": _HOUR, "unit": _RATE_UNITS[unit]}
        if unit.endswith("h"):
            return Advice(keys, "a total, whose rate the meter also sends as power", True)
        return Advice(keys, "a total, watched as its rate")
    if set(field.numbers) <= {0, 1} and (contact := _as_contact(field, word)):
        return contact
    if field.is_counter:
        return Advice({}, "only rises: add counter = true to watch its rate", True)
    return Advice(keys)


def _as_contact(field: Field, word: str) -> Advice | None:
    in_words = all(str(sample).isalpha() for sample in field.samples)
    if _TRIPS_WHEN_TRUE.fullmatch(word) or (in_words and _IS_A_CONTACT_AS_A_WORD.fullmatch(word)):
        return Advice({"alarm_when": True}, "a contact: it alarms at once, with nothing to learn")
    if word.lower() == "battery_ok":
        return Advice({"alarm_when": False}, "alarms when the battery is low")
    if _DOOR.fullmatch(word):
        return Advice({}, 'for a door left open, add alarm_when and a delay such as "5m"')
    return None


def _unit_of(field: Field) -> str:
    texts = (sample for sample in field.samples if isinstance(sample, str))
    units = (as_measured(text).unit for text in texts)
    return next((unit for unit in units if find_unit(unit) or unit == "°"), "")
