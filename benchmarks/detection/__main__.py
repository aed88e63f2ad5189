"""Print the detection figures as a Markdown table. Exit 1 if the default misses a target."""

import argparse
import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from benchmarks.detection import figures
from benchmarks.detection.detectors import DETECTORS, MARK_INSTANTS


def measure(detect, seed, folder):
    found = [f for part in figures.GENERATED for f in part(detect, np.random.default_rng(seed))]
    return found + [f for part in figures.RECORDED if folder for f in part(detect, folder)]


def cell(who, figure):
    if figure.about_duration and who in MARK_INSTANTS:
        return "n/a"
    text = "missed" if np.isinf(figure.value) else f"{round(float(figure.value), 3):g}"
    return text if figure.met or who != "robust" else f"**{text}**"


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.detection", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="with heatpump/, nab/, skab/ and tep/")
    parser.add_argument("--who", nargs="+", choices=DETECTORS, default=list(DETECTORS))
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    for name in ("heatpump", "nab", "skab", "tep") if args.folder else ():
        if not (args.folder / name).is_dir():
            parser.error(f"{args.folder / name} is missing; docs/detection.md lists the files")
    columns = {who: measure(DETECTORS[who], args.seed, args.folder) for who in args.who}
    print("| Figure | Target |", " | ".join(columns), "|")
    print("| --- " * (len(columns) + 2) + "|")
    for row in zip(*columns.values(), strict=True):
        target = f"≤ {row[0].most:g}" if row[0].least == -np.inf else f"≥ {row[0].least:g}"
        print(f"| {row[0].name} | {target} |", " | ".join(map(cell, columns, row)), "|")
    return int(not all(figure.met for figure in columns.get("robust", ())))


sys.exit(main())
