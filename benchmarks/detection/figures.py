"""The figures that are measured, each with its target."""

from typing import NamedTuple

import numpy as np

from benchmarks.detection import signals


class Figure(NamedTuple):
    name: str
    value: float
    least: float = -np.inf
    most: float = np.inf
    about_duration: bool = False
    """Such a figure means nothing for a detector that only marks instants."""

    @property
    def met(self):
        return self.least <= self.value <= self.most


def beginnings(flags):
    return np.flatnonzero(flags & ~np.append(False, flags[:-1]))


def healthy(detect, rng):
    worst = 0
    for name, make in signals.HEALTHY.items():
        runs = [detect(make(rng, 27_000), 2000) for _ in range(4)]
        worst = max(worst, np.mean(runs))
        alarms = sum(len(beginnings(flags)) for flags in runs)
        yield Figure(f"False alarms in 100,000 frames: {name}", alarms, most=1)
    yield Figure("Worst share of healthy time in alarm", worst, most=0.01, about_duration=True)


def delays(detect, rng):
    for label, faults, runs, settings in (
        ("Median delay", signals.FAULTS, 41, {}),
        ("Median delay, tolerance 0", signals.FAINT_FAULTS, 81, {"tolerance": 0}),
    ):
        for name, (make, most) in faults.items():
            flags = (detect(make(rng), signals.LEARN, **settings) for _ in range(runs))
            waits = np.array([run.argmax() - signals.ONSET + 1 for run in flags])
            # No alarm at all, or one before the change, is a miss.
            yield Figure(
                f"{label}: {name}", np.median(np.where(waits > 0, waits, np.inf)), most=most
            )


def numbers(path, delimiter=","):
    return np.genfromtxt(path, delimiter=delimiter, skip_header=1)[:, 1:]


def pumps(detect, folder):
    flags, labels, first_is_true = [], [], []
    for path in sorted(folder.glob("skab/*-[0-9]*.csv")):
        table = numbers(path, ";")
        flags.append(detect(table[:, :8], 400)[400:])
        labels.append(table[400:, 8] > 0)
        first_is_true.append(flags[-1].any() and labels[-1][flags[-1].argmax()])
    flagged, faulty = np.concatenate(flags), np.concatenate(labels)
    f1 = 2 * np.sum(flagged & faulty) / (flagged.sum() + faulty.sum())
    yield Figure("SKAB: F1", f1, least=0.85, about_duration=True)
    wrong = flagged[~faulty].mean()
    yield Figure("SKAB: share of healthy rows in alarm", wrong, most=0.13, about_duration=True)
    yield Figure(
        "SKAB: share of runs whose first alarm is true", np.mean(first_is_true), least=0.85
    )
    free = detect(numbers(folder / "skab/anomaly-free.csv", ";"), 2000)[2000:]
    yield Figure("SKAB fault-free run: alarms", len(beginnings(free)), most=3)
    yield Figure("SKAB fault-free run: share in alarm", free.mean(), most=0.05, about_duration=True)


def chemical_plant(detect, folder):
    learning, onset = np.loadtxt(folder / "tep/d00.dat").T, 660
    false_alarms, shares = 0, []
    for path in sorted(folder.glob("tep/d*_te.dat")):
        flags = detect(np.vstack([learning, np.loadtxt(path)]), len(learning))
        has_fault = path.name != "d00_te.dat"
        false_alarms += len(beginnings(flags[:onset] if has_fault else flags))
        shares += [flags[onset:].mean()] * has_fault
    yield Figure("Tennessee Eastman: false alarms", false_alarms, most=1)
    name = "Tennessee Eastman: share of faulty rows in alarm"
    yield Figure(name, np.mean(shares), least=0.85, about_duration=True)


def heat_pump(detect, folder):
    flags = detect(numbers(folder / "heatpump/heatpump-1.csv"), 3000, context=[3])
    waits = beginnings(flags) - 4886
    yield Figure("Heat pump: alarms before the failure", np.sum(waits < 0), most=0)
    yield Figure("Heat pump: rows to the alarm", min(waits[waits >= 0], default=np.inf), most=60)
    share = flags[4950:5470].mean()
    yield Figure("Heat pump: share of the failure in alarm", share, least=0.95, about_duration=True)
    yield Figure("Heat pump: in alarm after the repair", flags[5570], most=0, about_duration=True)


def machine_temperature(detect, folder):
    """NAB's four windows each span 567 rows, from these."""
    alarms = beginnings(
        detect(numbers(folder / "nab/machine_temperature_system_failure.csv"), 2000)
    )
    into = alarms[:, None] - [2126, 3703, 16057, 19232]
    inside = (into >= 0) & (into < 567)
    yield Figure("NAB machine temperature: windows hit, of 4", inside.any(axis=0).sum(), least=3)
    yield Figure("NAB machine temperature: other alarms", np.sum(~inside.any(axis=1)), most=4)


GENERATED = (healthy, delays)
RECORDED = (pumps, chemical_plant, heat_pump, machine_temperature)
