"""The fields of some documents, and which of them are worth watching."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from math import isfinite

from agent.decode.numbers import is_reading, to_number
from agent.decode.paths import LONGEST_PATH, join_path, leaves, path_getter
from agent.decode.payload import Document
from agent.decode.times import parse_time

MOST_FIELDS = 200
_TIME_KEY = re.compile(r"time|^ts$|_at$|last_seen|date", re.IGNORECASE)
_BOOKKEEPING = re.compile(
    r"id|seq|msg|node|version|uptime\w*|rssi|snr|lqi|linkquality|f_cnt|f_port"
    r"|yesterday|\w*heap|loadavg|mqttcount|sleep",
    re.IGNORECASE,
)
_RADIO = re.compile(r"wifi", re.IGNORECASE)
# A meter may not move at all while it is sniffed, so its name has to give it away.
_METER = re.compile(r"(\w+_)?(total|today|energy|k?wh)", re.IGNORECASE)
_YEAR_2001_MS = 978_307_200_000
_RISES_OF_A_COUNTER = 10


@dataclass(slots=True)
class Field:
    path: str
    samples: list[object] = field(default_factory=list)
    heading: str = ""

    @property
    def words(self) -> list[str]:
        """The keys on its path, from which a name is made."""
        return re.findall(r"\w+", self.heading or re.sub(r"\[\w+=", " ", self.path))

    @property
    def numbers(self) -> list[float]:
        return [number for number in map(to_number, self.samples) if isfinite(number)]

    @property
    def is_time(self) -> bool:
        sample = self.samples[-1]
        named = bool(self.words and _TIME_KEY.search(self.words[-1]))
        recent = (parse_time(sample) or 0) > _YEAR_2001_MS
        return recent and (named or (isinstance(sample, str) and not is_reading(sample)))

    @property
    def is_counter(self) -> bool:
        numbers = self.numbers
        rises = [later - earlier for earlier, later in pairwise(numbers) if later != earlier]
        if self.words and _METER.fullmatch(self.words[-1]):
            return min(rises, default=1) > 0
        whole = all(number.is_integer() for number in numbers)
        return whole and len(rises) >= _RISES_OF_A_COUNTER and min(rises) > 0

    @property
    def is_value(self) -> bool:
        readable = any(isinstance(sample, str) and is_reading(sample) for sample in self.samples)
        return bool(self.numbers or readable) and not self.is_time

    @property
    def doubt(self) -> str:
        """Why a value is probably not one to watch as it is."""
        words = self.words
        if words and (_BOOKKEEPING.fullmatch(words[-1]) or _RADIO.fullmatch(words[0])):
            return "looks like bookkeeping"
        return "only rises: add counter = true to watch its rate" if self.is_counter else ""


def fields_of(documents: list[Document], heading: tuple[str, ...] = ()) -> list[Field]:
    fields: dict[str, Field] = {}
    for document in documents:
        for path, value in _leaves_by_id(document):
            if path in fields:
                fields[path].samples.append(value)
            elif len(fields) < MOST_FIELDS and _leads_to(path, value, document):
                fields[path] = Field(path, [value], heading[int(path)] if heading else "")
    return list(fields.values())


def _leads_to(path: str, value: object, document: Document) -> bool:
    if not isinstance(document, dict | list):
        return True
    return (
        0 < len(path) <= LONGEST_PATH
        and path.isprintable()
        and path_getter(path)(document) is value
    )


def _leaves_by_id(document: Document) -> Iterator[tuple[str, object]]:
    """Tasmota renumbers its probes when one fails, so those that have an Id are found by it."""
    by_id = {}
    for key, inner in document.items() if isinstance(document, dict) else ():
        if isinstance(inner, dict) and re.fullmatch(r"\w+", str(inner.get("Id", ""))):
            by_id[join_path("", str(key)) + "."] = f"[Id={inner['Id']}]."
    for path, value in leaves(document):
        old = next((prefix for prefix in by_id if path.startswith(prefix)), None)
        yield (by_id[old] + path.removeprefix(old) if old else path), value
