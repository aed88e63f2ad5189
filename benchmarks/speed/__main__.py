"""Measure speed and memory, each beside its reference. Exit 1 if a target is missed.

Run it on a quiet machine: the daemon, the floor, mosquitto and the publisher share the cores.
"""

import argparse
import compileall
import os
import platform
import re
import sys
import time
from importlib.metadata import version
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.checkout import CHECKOUT
from benchmarks.speed import latency_rows, library_rows, mqtt_rows, replay_rows, serial_rows
from benchmarks.speed.results import HEADING, Result

ROWS = {
    "busy": mqtt_rows.busy,
    "streams": mqtt_rows.streams,
    "library": library_rows.library,
    "window": library_rows.window,
    "age": library_rows.age,
    "serial": serial_rows.serial,
    "latency": latency_rows.latency,
    "rush": latency_rows.rush,
    "crowd": mqtt_rows.crowd,
    "idle": mqtt_rows.idle,
    "replay": replay_rows.replay,
    "release": replay_rows.against_release,
}


def hardware():
    about = Path("/proc/cpuinfo").read_text()
    model = re.search(r"^(?:model name|Model)\s*: (.*)", about, re.MULTILINE)
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "paho-mqtt"))
    return (
        f"{platform.machine()}{' VM' * (' hypervisor' in about)}, "
        f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else 'an unknown CPU'}; "
        f"Python {platform.python_version()}, {packages}; load {os.getloadavg()[0]:.1f}"
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"{', '.join(ROWS)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="a tenth of each length, to try it")
    args = parser.parse_args()
    if unknown := [row for row in args.rows if row not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}; the rows are {', '.join(ROWS)}")
    # As an install does, and as the floor's libraries are: compiling costs time and memory.
    compileall.compile_dir(CHECKOUT / "agent", quiet=1)
    print(hardware())
    print("A QUICK RUN: too short for its figures to be quoted.\n" * args.quick)
    print(HEADING.line())
    started, results = time.monotonic(), []
    for name in args.rows or ROWS:
        try:
            for result in ROWS[name](0.1 if args.quick else 1):
                results.append(result)
                print(result.line(), flush=True)
        except (RuntimeError, AssertionError, ImportError) as error:
            results.append(Result(name, "", met=False))
            print(f"{name}: NOT MEASURED: {error}", flush=True)
    verdicts = [result.met for result in results if result.met is not None]
    print(
        f"\n{sum(verdicts)} of {len(verdicts)} targets met, in {time.monotonic() - started:.0f} s"
    )
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
