"""Paths into a document: `ENERGY.Power.0`, `params."a.b"`, `[Id=0316A2794C11].Temperature`."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Final, NamedTuple

from agent.decode.numbers import to_number
from agent.decode.payload import MAX_NESTING, Document, Measured
from agent.decode.units import find_unit

ABSENT: Final = object()
"""What a path gives where the document has no such field."""
LONGEST_PATH = 256

_QUOTED = r"""("[^"]*"|'[^']*')"""
_STEP = re.compile(
    rf"""(?:^|\.)(?:{_QUOTED}|([^.\[\]"'][^.\[\]]*))"""
    rf"""|\.?\[(?:{_QUOTED}|([0-9]+)|([^\]=]+)=([^\]]+))\]"""
)

_VALUE_KEY = re.compile(r"(|.*[.\]])(?:value|val|v|state|reading)", re.IGNORECASE)
_UNIT_KEYS = frozenset(("unit", "units", "Unit", "u", "uom", "unit_of_measurement"))

Getter = Callable[[Document], object]


class Select(NamedTuple):
    """Of the maps inside a map or a list, the first whose `key` has this value."""

    key: str
    value: str


def parse_path(path: str) -> tuple[str | Select, ...]:
    if not 0 < len(path) <= LONGEST_PATH:
        raise ValueError(f"a path has 1 to {LONGEST_PATH} characters")
    steps: list[str | Select] = []
    at = 0
    while at < len(path):
        step = _STEP.match(path, at)
        if step is None:
            raise ValueError(
                f"cannot read the path from {path[at:][:20]!r} on: write keys and list places "
                """as a.b.0, a key with odd characters as a."b.c", and a choice as a[Id=7].b"""
            )
        quoted, plain, bracketed, place, key, value = step.groups()
        if key is not None:
            steps.append(Select(key.strip(" \"'"), value.strip(" \"'")))
        else:
            steps.append(plain or place or (quoted or bracketed)[1:-1])
        at = step.end()
    if len(steps) > MAX_NESTING:
        raise ValueError(f"a path has at most {MAX_NESTING} steps")
    return tuple(steps)


@lru_cache(maxsize=256)  # a thousand streams tend to share a few paths
def path_getter(path: str) -> Getter:
    """A top-level key spelled just like the path, such as "pm2.5", is found without quotes."""
    try:
        steps = parse_path(path)
    except ValueError:
        steps = (path,)

    def get(document: Document) -> object:
        value = document
        for step in steps:
            if type(value) is dict and step in value:
                value = value[step]
            elif (value := _step_into(value, step)) is ABSENT:
                return document.get(path, ABSENT) if type(document) is dict else ABSENT
        return value

    return get


@lru_cache(maxsize=256)
def getter_with_unit(path: str) -> Getter | None:
    """For a path that ends in a key such as "value": it takes along the unit that is beside it."""
    found = _VALUE_KEY.fullmatch(path)
    if found is None:
        return None
    get_value = path_getter(path)
    get_parent = path_getter(found[1].removesuffix(".")) if found[1] else None

    def get(document: Document) -> object:
        value = get_value(document)
        parent = get_parent(document) if get_parent else document
        if type(parent) is dict and type(value) in (float, int, str):
            for key in sorted(_UNIT_KEYS.intersection(parent)):
                if type(parent[key]) is str and find_unit(parent[key]):
                    return Measured(value, parent[key])
        return value

    return get


def same_value(found: object, wanted: str) -> bool:
    """Ids compare as text, so "007" is not "7"; a number in the payload compares as a number."""
    if isinstance(found, str):
        return found == wanted
    if type(found) is int and len(wanted) > 15:
        return str(found) == wanted
    return to_number(found) == to_number(wanted)


def leaves(document: Document, prefix: str = "") -> Iterator[tuple[str, object]]:
    """Each plain value of a document, with a path that leads to it."""
    if not isinstance(document, dict | list):
        yield prefix, document
        return
    for key, value in document.items() if isinstance(document, dict) else enumerate(document):
        if type(key) in (str, int):
            yield from leaves(value, join_path(prefix, str(key)))


def join_path(prefix: str, key: str) -> str:
    if not key or re.search(r"""[.\[\]]|^["']""", key):
        key = f"'{key}'" if '"' in key else f'"{key}"'
    return f"{prefix}.{key}" if prefix else key


def _step_into(value: Document, step: str | Select) -> object:
    if not isinstance(value, dict | list):
        return ABSENT
    if isinstance(step, Select):
        for inner in value.values() if isinstance(value, dict) else value:
            if type(inner) is dict and same_value(inner.get(step.key), step.value):
                return inner
    elif step.isascii() and step.isdigit():
        if isinstance(value, dict):
            return value.get(int(step), ABSENT)
        if int(step) < len(value):
            return value[int(step)]
    return ABSENT
