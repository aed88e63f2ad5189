"""Run a monitor through a recording a day at a time, with an operator and planted faults."""

import json
from dataclasses import dataclass, field

import numpy as np

from benchmarks.field.planting import DEADLINES, planted

DAY = 86400
TRIAL_DAYS = 30


@dataclass
class Outcome:
    family: str
    days: int
    events: list = field(default_factory=list)
    trials: list = field(default_factory=list)
    """The kind of each planted fault, its first and last row, and whether it was told."""
    faults: list | None = None
    """The first and last row of each labelled fault; None if the recording has no labels."""
    share_in_alarm: float = 0.0


def is_told(events, first, last):
    return any(
        first <= e.frame <= last and e.cause != "drift" and e.kind in ("raised", "updated")
        for e in events
    )


def outcomes(folder, monitor_for, rng):
    for entry in json.loads((folder / "index.json").read_text()):
        table = np.genfromtxt(folder / entry["file"], delimiter=",", names=True, deletechars="")
        names = [name for name in table.dtype.names[1:] if name != "fault"]
        labels = table["fault"] > 0 if "fault" in table.dtype.names else None
        rows = np.column_stack([table[name] for name in names])
        monitor = monitor_for(names, entry["learn"], entry["context"])
        yield _live(monitor, entry, names, table["time"], rows, labels, rng)


def _live(monitor, entry, names, times, rows, labels, rng):
    learn = entry["learn"]
    monitor.take(times[:learn], rows[:learn])
    days = (times[learn:] - times[learn]) // DAY
    starts = learn + np.flatnonzero(np.diff(days, prepend=-1))
    outcome = Outcome(entry["file"].partition("/")[0], len(starts))
    in_alarm, standing = np.zeros(len(rows), dtype=bool), {}
    for day, (start, stop) in enumerate(zip(starts, [*starts[1:], len(rows)], strict=True)):
        is_old = standing and times[start] - min(standing.values()) >= 2 * DAY
        if is_old and (labels is None or not labels[start]):
            monitor.normal_too()
            standing.clear()
        if day % max(len(starts) // TRIAL_DAYS, 1) == 0:
            onset = times[start] + DAY * rng.random()
            for channel, kind in entry["plant"]:
                outcome.trials += _trial(
                    monitor, times, rows, names.index(channel), kind, start, onset
                )
        in_alarm[start:] = bool(standing)
        for event in monitor.take(times[start:stop], rows[start:stop]):
            outcome.events.append(event)
            if event.kind in ("cleared", "accepted"):
                standing.pop(event.cause, None)
            elif event.cause != "drift":
                standing.setdefault(event.cause, times[event.frame])
            in_alarm[event.frame :] = bool(standing)
    outcome.share_in_alarm = in_alarm[learn:].mean()
    if labels is not None:
        # A fault may be told up to four rows after its end.
        outcome.faults = np.flatnonzero(np.diff(np.pad(labels, 1))).reshape(-1, 2) + np.array(
            [0, 4]
        )
    return outcome


def _trial(monitor, times, rows, column, kind, start, onset):
    end = onset + DEADLINES[kind]
    past, first, stop = np.searchsorted(times, (onset - 14 * DAY, onset, end))
    before, values = rows[past:first, column], rows[first:stop, column]
    gaps = np.diff(times[first:stop][np.isfinite(values)], prepend=onset, append=end)
    if gaps.max() > 3 * 3600 or np.count_nonzero(np.isfinite(before)) < 100:
        return []
    if (faulty := planted(kind, before, values, (times[first:stop] - onset) / 3600)) is None:
        return []
    spoiled = rows[start:stop].copy()
    spoiled[first - start :, column] = faulty
    events = monitor.twin().take(times[start:stop], spoiled)
    return [(kind, first, stop - 1, is_told(events, first, stop - 1))]
