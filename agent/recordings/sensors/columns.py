"""A column for each sensor in the file, and for each value that its rows have."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from unicodedata import normalize

import numpy as np

from agent.recordings.cells import holds_any_value, kind_of_column
from agent.recordings.model import Batch, Ints, RecordingError
from agent.recordings.notes import Notes
from agent.recordings.numbers import Spelling, is_missing
from agent.recordings.packed import picked
from agent.recordings.qualifiers import Qualifiers
from agent.recordings.rows import Rows
from agent.recordings.sensors.naming import LONGEST_NAME, MAX_SENSORS, encode, too_many_sensors
from agent.recordings.values import Column, SensorKey, usual_unit

SAMPLE_CELLS = 50
_LONGEST_SAMPLE_CELL = 80
_LAST_IN_NAME = ("_field", "field")
_LEVEL = re.compile(r"[./\\:]")


def rows_by_sensor(batch: Batch, keys: Sequence[int]) -> Iterator[tuple[SensorKey, Ints]]:
    """Each sensor of the batch, and the places of its rows."""
    found: dict[object, int] = {}
    cells = [list(batch.columns[at]) for at in keys]
    codes = encode(cells[0] if len(keys) == 1 else list(zip(*cells, strict=True)), found)
    order = np.argsort(codes, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        yield tuple(normalize("NFC", column[places[0]].strip()) for column in cells), places


def columns_of_sensors(
    rows: Iterable[Rows],
    names: Sequence[str],
    keys: Sequence[int],
    decimals: dict[int, str],
    qualifiers: Qualifiers,
) -> list[Column]:
    """`keys` are the columns that name the sensor, and `decimals` has those of its values."""
    samples = _samples(rows, names, keys, list(decimals), qualifiers)
    several = len({place for _, place in samples}) > 1
    telling = _telling_parts({sensor for sensor, _ in samples}, [names[at] for at in keys])
    columns: dict[str, Column] = {}
    for (sensor, place), sample in samples.items():
        own = [names[place]] if several and not holds_any_value(names[place], names) else []
        name = ".".join(filter(None, [*(sensor[at] for at in telling), *own])) or "unnamed"
        while name in columns:
            name += "_"
        parts = [".".join([part, *own]) for part in sensor if part]
        aliases = (*aliases_of([name, *parts]), f"{name}.{names[place]}", *own)
        spelling = Spelling(decimals[place], usual_unit(sample))
        columns[name] = Column(
            name, place, kind_of_column(sample), spelling, sample, sensor, aliases
        )
    return list(columns.values())


def aliases_of(names: Iterable[str]) -> tuple[str, ...]:
    """Each name, and its ends.

    >>> aliases_of(["plant/pump.flow"])
    ('plant/pump.flow', 'pump.flow', 'flow')
    """
    return tuple(
        name[start:]
        for name in names
        for start in (0, *(level.end() for level in _LEVEL.finditer(name[:LONGEST_NAME])))
    )


def _samples(
    rows: Iterable[Rows],
    names: Sequence[str],
    keys: Sequence[int],
    places: Sequence[int],
    qualifiers: Qualifiers,
) -> dict[tuple[SensorKey, int], list[str]]:
    """The first values of each sensor in each column where it has any cell."""
    samples: dict[tuple[SensorKey, int], list[str]] = {}
    for batch, _ in rows:
        qualified: dict[int, Sequence[str]] = {}
        for sensor, own_rows in rows_by_sensor(batch, keys):
            if max(map(len, sensor)) > LONGEST_NAME:
                raise RecordingError(
                    f"line {batch.lines[own_rows[0]]} has a sensor's name of over "
                    f"{LONGEST_NAME} characters"
                )
            for place in places:
                sample = samples.get((sensor, place), [])
                if len(sample) >= SAMPLE_CELLS:
                    continue
                if place not in qualified:
                    qualified[place] = qualifiers.cells(batch, place, Notes())
                cells = list(filter(None, picked(qualified[place], own_rows)))
                if cells or len(places) == 1:
                    given = (c[:_LONGEST_SAMPLE_CELL] for c in cells if not is_missing(c))
                    sample += itertools.islice(given, SAMPLE_CELLS - len(sample))
                    samples[sensor, place] = sample
            if len(samples) > MAX_SENSORS:
                raise too_many_sensors(" with ".join(names[at] for at in keys))
    return samples


def _telling_parts(sensors: set[SensorKey], names: Sequence[str]) -> list[int]:
    """Which parts of the keys are needed to tell the sensors apart, with the field's name last."""
    parts = sorted(range(len(names)), key=lambda at: names[at] in _LAST_IN_NAME)

    def worth(at: int) -> tuple[bool, int]:
        cells = {sensor[at] for sensor in sensors}
        return not all(map(str.isdigit, cells)), len(cells)

    for at in sorted(parts, key=worth):
        rest = [part for part in parts if part != at]
        if rest and len({tuple(sensor[p] for p in rest) for sensor in sensors}) == len(sensors):
            parts = rest
    return parts
