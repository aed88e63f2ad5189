"""The wanted sensors' readings, one by one, in order of time."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from agent.recordings.layout import Layout
from agent.recordings.model import Ints
from agent.recordings.notes import Notes
from agent.recordings.order import Order
from agent.recordings.packed import picked
from agent.recordings.sensors.columns import rows_by_sensor
from agent.recordings.sorting import Records, in_order
from agent.recordings.values import SensorKey, ValueReader

READING = np.dtype([("key", "f8"), ("tie", "i8"), ("value", "f8"), ("channel", "i2")])
"""The key is the time, and the tie is the line: negative in a file with the newest row first."""

_LONG_ABSENCE = 0.25
"""Of the time that the file covers. It decides only whether there is a note."""


def readings_by_time(
    layout: Layout,
    readers: Sequence[ValueReader],
    notes: Notes,
    on_share: Callable[[float], object],
) -> Iterator[Records]:
    firsts, lasts = np.full((2, len(readers)), np.nan)
    for readings in in_order(_as_in_file(layout, readers, notes), on_share):
        for place in np.unique(readings["channel"]).tolist():
            own, reader = np.flatnonzero(readings["channel"] == place), readers[place]
            times = readings["key"][own]
            lines: Ints = np.abs(readings["tie"][own], dtype=np.int64)
            readings["value"][own] = reader.convert(readings["value"][own], times, lines)
            if len(twice := np.flatnonzero(np.diff(times, prepend=lasts[place]) == 0)):
                what = "rows with the same sensor and time as another (if it is two, give --sensor)"
                notes.count(what, lines[twice[0]], reader.column.name, len(twice))
            firsts[place], lasts[place] = np.fmin(firsts[place], times[0]), times[-1]
        yield readings
    start, end = np.fmin.reduce(firsts), np.fmax.reduce(lasts)
    for reader, first, last in zip(readers, firsts, lasts, strict=True):
        for absence, part in (first - start, "first"), (end - last, "last"):
            if absence > _LONG_ABSENCE * (end - start):
                share = absence / (end - start)
                notes.say(f"{reader.column.name} has no row in the {part} {share:.0%} of the time")


def _as_in_file(layout: Layout, readers: Sequence[ValueReader], notes: Notes) -> Iterator[Records]:
    wanted: dict[SensorKey, list[int]] = {}
    for place, reader in enumerate(readers):
        wanted.setdefault(reader.column.sensor, []).append(place)
    columns = sorted({reader.column.place for reader in readers})
    direction = -1 if layout.order is Order.NEWEST_FIRST else 1
    for batch, times in layout.rows.read(notes, guess_times=False):
        qualified = {column: layout.qualifiers.cells(batch, column, notes) for column in columns}
        for sensor, own_rows in rows_by_sensor(batch, layout.keys):
            for place in wanted.get(sensor, ()):
                cells, own = qualified[readers[place].column.place], own_rows
                if not layout.has_one_value_a_row:  # a blank only means that it was not sent
                    own = own[[*map(bool, picked(cells, own))]]
                lines = batch.lines[own]
                readings = np.empty(len(own), READING)
                readings["key"], readings["tie"] = times[own], direction * lines
                readings["value"] = readers[place].read(picked(cells, own), lines)
                readings["channel"] = place
                yield readings
