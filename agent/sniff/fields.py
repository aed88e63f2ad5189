"""The fields of some documents, and which of them are worth watching."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from math import isfinite

from agent.decode.numbers import is_reading, to_number
from agent.decode.paths import join_path, parse_path, path_getter
from agent.decode.payload import Document, Measured
from agent.decode.times import YEAR_2001_MS, parse_time
from agent.decode.units import split_unit

MOST_FIELDS = 200
_TIME_KEY = re.compile(r"time|^ts$|_at$|last_seen|date", re.IGNORECASE)
# A meter may not move at all while it is sniffed, so its name has to give it away.
_METER = re.compile(r"(\w+_)?(total|today|energy|k?wh)", re.IGNORECASE)
_NAMING_KEYS = (
    "name", "Name", "n", "key", "label", "tag", "id", "Id", "ID", "sensor", "value_type", "type",
    "channel", "address",
)  # fmt: skip
_PLAIN_NAME = re.compile(r"\w([\w ./:-]*\w)?")
_RISES_OF_A_COUNTER = 10


@dataclass(slots=True)
class Field:
    path: str
    samples: list[object] = field(default_factory=list)
    heading: str = ""

    @property
    def words(self) -> list[str]:
        """The keys on its path, from which a name is made."""
        path = re.sub(r"(?<=\])\.(value|val|v)$", "", self.path)
        return re.findall(r"\w+", self.heading or re.sub(r"\[\w+=", " ", path))

    @property
    def numbers(self) -> list[float]:
        bare = (split_unit(s)[0] if isinstance(s, str) else s for s in self.samples)
        return [number for number in map(to_number, bare) if isfinite(number)]

    @property
    def is_time(self) -> bool:
        sample = self.samples[-1]
        named = bool(self.words and _TIME_KEY.search(self.words[-1]))
        recent = (parse_time(sample) or 0) > YEAR_2001_MS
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


def fields_of(documents: list[Document], heading: tuple[str, ...] = ()) -> list[Field]:
    fields: dict[str, Field] = {}
    for document in documents:
        for path, value in _leaves_by_name(document):
            if path in fields:
                fields[path].samples.append(value)
            elif len(fields) < MOST_FIELDS and _leads_to(path, value, document):
                fields[path] = Field(path, [value], heading[int(path)] if heading else "")
    return list(fields.values())


def without_aliases(fields: list[Field]) -> list[Field]:
    """For the formats that give one value under two keys: a whole label, or else the first."""
    kept, seen = set[str](), set[int]()
    for found in sorted(fields, key=lambda found: " " not in found.path):
        # A label such as "Loop 12 temp" that came once will not come again.
        is_passing = len(found.samples) == 1 and re.search(r"\d.* ", found.path)
        own = {id(sample) for sample in found.samples if isinstance(sample, Measured)}
        if not is_passing and not (own and own <= seen):
            kept.add(found.path)
            seen |= own
    return [found for found in fields if found.path in kept]


def _leads_to(path: str, value: object, document: Document) -> bool:
    if not isinstance(document, dict | list):
        return True
    try:
        parse_path(path)
    except ValueError:
        return False
    return path.isprintable() and path_getter(path)(document) is value


def _leaves_by_name(document: Document, prefix: str = "") -> Iterator[tuple[str, object]]:
    """As `leaves`, but an entry that has a name is found by it: places change, and names do not."""
    if not isinstance(document, dict | list):
        yield prefix, document
        return
    is_map = isinstance(document, dict)
    entries = list(document.items() if isinstance(document, dict) else enumerate(document))
    # Tasmota renumbers the keys of its probes when one fails, and gives each an Id.
    choices = [_choice_of(inner, ("Id",) if is_map else _NAMING_KEYS) for _, inner in entries]
    counts = Counter(choices)
    for (key, inner), choice in zip(entries, choices, strict=True):
        if choice and counts[choice] == 1:
            yield from _leaves_by_name(inner, prefix + choice)
        elif type(key) in (str, int):
            yield from _leaves_by_name(inner, join_path(prefix, str(key)))


def _choice_of(entry: Document, keys: tuple[str, ...]) -> str:
    for key in keys if isinstance(entry, dict) else ():
        if type(entry.get(key)) in (str, int) and _PLAIN_NAME.fullmatch(str(entry[key])):
            return f"[{key}={entry[key]}]"
    return ""
