"""InfluxDB's line protocol: `fan,site=barn temp=22.6,rpm=1380i 1773483300000000000`."""

import re

from agent.decode.payload import (
    Document,
    Measured,
    Records,
    Unusable,
    each_line,
    text_line,
    without_twins,
)
from agent.decode.times import YEAR_2001_MS, parse_time

_NAME = r"(?:[^\\, =]|\\.)++"
_VALUE = r'"(?:[^"\\]|\\.)*+"|[^", ]++'
_LINE = re.compile(
    rf"((?:[^\\, ]|\\.)++)((?:,{_NAME}={_NAME})*+) ++"
    rf"({_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+)(?: ++(-?[0-9]{{1,19}}))?"
)
_TAG = re.compile(rf",({_NAME})=({_NAME})")
_FIELD = re.compile(rf"({_NAME})=({_VALUE})")
_NUMBER = re.compile(
    r"(-?[0-9]++)i|([0-9]++)u|(-?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)"
)
_ESCAPED = re.compile(r"\\([, =])")
_ESCAPED_IN_TEXT = re.compile(r'\\(["\\])')
_BOOLEANS = {
    **dict.fromkeys(("t", "T", "true", "True", "TRUE"), "true"),
    **dict.fromkeys(("f", "F", "false", "False", "FALSE"), "false"),
}


def decode_influx(payload: bytes) -> Records:
    """A record for each line, with its fields and tags by name, `measurement` and `time`."""
    timed: list[tuple[Document, float | None]] = []
    for line in each_line(payload):
        try:
            if not line.lstrip().startswith(b"#"):
                timed.append(_point(text_line(line)))
        except Unusable as error:
            timed.append((error, None))
    return Records.in_order(timed)


def _point(line: str) -> tuple[Document, float | None]:
    found = _LINE.fullmatch(line)
    if found is None:
        raise Unusable("not line protocol")
    measurement = _plain(found[1])
    tags = sorted((_plain(key), _plain(value)) for key, value in _TAG.findall(found[2]))
    series = ",".join([measurement, *(f"{key}={value}" for key, value in tags)])
    # The line does not say its precision, so the size of the number has to.
    time_ms = parse_time(found[4]) or 0
    seconds = time_ms / 1000 if time_ms > YEAR_2001_MS else None
    fields = [
        (_plain(key), Measured(_value(text), sender=series, seconds=seconds))
        for key, text in _FIELD.findall(found[3])
    ]
    names = {key for key, _ in fields}
    tags = [(f"{key}::tag" if key in names else key, value) for key, value in tags]
    document = {"measurement": measurement} | ({"time": found[4]} if found[4] else {})
    return document | without_twins([*tags, *fields]), seconds


def _value(text: str) -> str:
    if text[0] == '"':
        return _ESCAPED_IN_TEXT.sub(r"\1", text[1:-1])
    if number := _NUMBER.fullmatch(text):
        return number[1] or number[2] or number[3]
    if text not in _BOOLEANS:
        raise Unusable("a field that is no number, boolean or quoted text")
    return _BOOLEANS[text]


def _plain(name: str) -> str:
    return _ESCAPED.sub(r"\1", name) if "\\" in name else name
