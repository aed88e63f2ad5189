"""The figures, as (name, value)."""

from collections import defaultdict

import numpy as np

from benchmarks.field import machines, recordings
from benchmarks.field.machines import DAY

_MONDAY = 20_458 * 86400
_LONG_DAYS = 300


def _raised(monitor_for, machine, rng, minutes, onset):
    rows = machine(rng, minutes, onset).reshape(minutes, -1)
    monitor = monitor_for([str(column) for column in range(rows.shape[1])], 14 * DAY)
    events = monitor.take(_MONDAY + 60.0 * np.arange(minutes), rows)
    return [event for event in events if event.kind == "raised"]


def simulated(monitor_for, rng):
    false = sum(len(_raised(monitor_for, m, rng, 104 * DAY, 104 * DAY)) for m in machines.HEALTHY)
    yield "False alarms and notices: 8 healthy machines, 90 days each", false
    onset = 22 * DAY + 130
    for name, machine in machines.FAULTS.items():
        days = 40 if machine is machines.bearing else 3
        events = _raised(monitor_for, machine, rng, onset + days * DAY, onset)
        delays = [(event.frame - onset) / 60 for event in events if event.frame >= onset]
        yield f"Hours to tell: {name}", min(delays, default=np.inf)


def recorded(monitor_for, rng, folder):
    found = list(recordings.outcomes(folder, monitor_for, rng))
    yield from _ordinary([outcome for outcome in found if outcome.faults is None])
    yield from _labelled([outcome for outcome in found if outcome.faults is not None])


def _alarms(outcome, *, notices=False):
    return [
        e.frame for e in outcome.events if e.kind == "raised" and (e.cause == "drift") == notices
    ]


def _ordinary(outcomes):
    long = [outcome for outcome in outcomes if outcome.days >= _LONG_DAYS]
    rates = [365 * len(_alarms(outcome)) / outcome.days for outcome in long]
    yield "Alarms a year, median", np.median(rates)
    yield "Alarms a year, mean", np.mean(rates)
    notices = [365 * len(_alarms(outcome, notices=True)) / outcome.days for outcome in long]
    yield "Drift notices a year, mean", np.mean(notices)
    yield "Share of time in alarm, mean", np.mean([outcome.share_in_alarm for outcome in outcomes])
    told = defaultdict(list)
    for outcome in outcomes:
        for kind, first, last, is_told in outcome.trials:
            # An alarm that the untouched recording raises too is no proof.
            if not recordings.is_told(outcome.events, first, last):
                told[kind].append(is_told)
    for kind in sorted(told):
        yield f"Planted and told in time: {kind}", np.mean(told[kind])
    yield "The same, mean over the kinds", np.mean([np.mean(hits) for hits in told.values()])


def _labelled(outcomes):
    told, true = defaultdict(list), defaultdict(list)
    for outcome in outcomes:
        told[outcome.family] += [
            recordings.is_told(outcome.events, *span) for span in outcome.faults
        ]
        true[outcome.family] += [
            any(first <= frame <= last for first, last in outcome.faults)
            for frame in _alarms(outcome)
        ]
    yield "Labelled faults told", np.mean([np.mean(hits) for hits in told.values()])
    yield "Share of alarms that are true", np.mean([np.mean(hits or 0) for hits in true.values()])
