"""Print the field figures as a Markdown table."""

import argparse
import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from benchmarks.field import figures
from benchmarks.field.monitors import MONITORS


def measure(monitor_for, seed, folder):
    found = dict(figures.simulated(monitor_for, np.random.default_rng(seed)))
    if folder:
        found.update(figures.recorded(monitor_for, np.random.default_rng(seed), folder))
    return found


def cell(value):
    if value is None:
        return "n/a"
    return (
        "missed" if np.isinf(value) else f"{value:.{2 if value < 1 else 1 if value < 100 else 0}f}"
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.field", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="recordings, with an index.json")
    parser.add_argument("--who", nargs="+", choices=MONITORS, default=list(MONITORS))
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.folder and not (args.folder / "index.json").is_file():
        parser.error(f"{args.folder} has no index.json; docs/detection.md describes it")
    columns = {who: measure(MONITORS[who], args.seed, args.folder) for who in args.who}
    print("| Figure |", " | ".join(columns), "|")
    print("| --- " * (len(columns) + 1) + "|")
    for name in dict.fromkeys(name for column in columns.values() for name in column):
        print(f"| {name} |", " | ".join(cell(c.get(name)) for c in columns.values()), "|")


main()
