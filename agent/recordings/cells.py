"""What a cell, a column and a column's name look like."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from enum import Enum, auto

from agent.recordings.dates import read_time_of_day, split_moment
from agent.recordings.model import RecordingError
from agent.recordings.numbers import is_missing, is_number
from agent.text import printable

_TIME_WORDS = frozenset(
    ("time", "timestamp", "stamp", "ts", "date", "datetime", "epoch", "unix", "unixtime")
) | {"millis", "ms", "seconds", "elapsed", "zeit", "zeitstempel", "uhrzeit", "datum", "seen", "at"}
_VALUE_WORDS = frozenset(
    ("value", "val", "reading", "wert", "messwert", "valeur", "valor", "payload")
)
_BESIDE_VALUE = frozenset(("var", "tag", "raw", "sensor", "process", "measured", "float", "real"))
_SENSOR_WORDS = frozenset(
    ("sensor", "device", "entity", "tag", "tagname", "topic", "field", "metric", "channel")
) | {"measurement", "variable", "var", "parameter", "series", "datapoint"}
_SENSOR_WORDS |= {"item", "meter", "statistic", "metadata", "messstelle", "kanal", "datenpunkt"}
ID_WORDS = frozenset(("id", "index", "no", "nr", "number", "address", "serial"))
NAME_WORDS = ID_WORDS | {"name", "path", "key", "friendly", "data"}


class Kind(Enum):
    MISSING = auto()
    NUMBER = auto()
    DATE = auto()
    TIME_OF_DAY = auto()
    TEXT = auto()


TIMES = (Kind.DATE, Kind.TIME_OF_DAY)
VALUES = (Kind.NUMBER, *TIMES)


def kind_of(cell: str) -> Kind:
    if cell.strip("-.0123456789") and split_moment(cell):
        return Kind.DATE
    if is_number(cell):
        return Kind.NUMBER
    if is_missing(cell):
        return Kind.MISSING
    if split_moment(cell):
        return Kind.DATE
    return Kind.TEXT if read_time_of_day(cell) is None else Kind.TIME_OF_DAY


def kind_of_column(cells: Iterable[str]) -> Kind:
    kinds: Counter[Kind] = Counter()
    for cell, count in Counter(cells).items():
        kinds[kind_of(cell)] += count
    del kinds[Kind.MISSING]
    return max(kinds, key=lambda kind: (kinds[kind], kind in VALUES), default=Kind.MISSING)


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def sounds_like_time(name: str) -> bool:
    """A lone "t" does, but "T" and "t_out" are temperatures."""
    return name.partition("(")[0].strip() == "t" or not _TIME_WORDS.isdisjoint(words_of(name))


def holds_any_value(name: str, names: Sequence[str]) -> bool:
    """Whether it is called just "value" or the like, as where another column says of what."""
    words = set(words_of(name)) - _BESIDE_VALUE
    return bool(words) and (words <= _VALUE_WORDS or (name == "state" and "entity_id" in names))


def names_sensor(name: str) -> bool:
    """Whether it is called "tag", "entity_id", "SensorName" or the like."""
    words = set(words_of(name))
    return bool(words & _SENSOR_WORDS) and words <= _SENSOR_WORDS | NAME_WORDS


def letters_of(name: str) -> str:
    """What is left of it without case, spaces and punctuation."""
    return "".join(words_of(name))


def find_column(names: Sequence[str], wanted: str) -> int | None:
    """By its exact name or else, if only one fits, by its letters."""
    if wanted in names:
        return names.index(wanted)
    letters = letters_of(wanted)
    fitting = [at for at, name in enumerate(names) if letters_of(name) == letters]
    return fitting[0] if len(fitting) == 1 and letters else None


def require_column(names: Sequence[str], wanted: str) -> int:
    if (column := find_column(names, wanted)) is not None:
        return column
    import difflib

    close = difflib.get_close_matches(wanted, names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise RecordingError(
        f"there is no column {wanted!r}{hint}; the columns are {printable(', '.join(names), 600)}"
    )
