"""Replay files with a row for each sensor, a tenth as long and full length. Exit 1 on a miss.

CPU a row shows that the time is linear, and peak memory that the memory is flat.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.speed import traffic
from benchmarks.speed.__main__ import hardware
from benchmarks.speed.processes import scratch
from benchmarks.speed.results import HEADING, compared
from firmware_bridge.simulator import CHANNELS

_FRAMES_AT_ONCE = 50_000
_LAG_MS = 130
# The child reports on itself, since ru_maxrss starts at the size of the process that forked it.
_MEASURED = """
import os, sys, time
from agent.cli.main import main
from benchmarks.speed.processes import memory_kib
started = time.process_time()
main(["replay", sys.argv[1]])
print(time.process_time() - started, memory_kib(os.getpid(), "VmHWM"))
"""


def write(path, rows, grouped):
    """As Home Assistant exports it: four sensors, each once a second at a moment of its own."""
    frames = rows // len(CHANNELS)
    starts, sensors = range(0, frames, _FRAMES_AT_ONCE), range(len(CHANNELS))
    with path.open("w") as file:
        file.write("entity_id,state,last_changed\n")
        for together in [[sensor] for sensor in sensors] if grouped else [sensors]:
            for start in starts:
                count = min(_FRAMES_AT_ONCE, frames - start)
                lines = [_lines(sensor, start, count) for sensor in together]
                file.writelines(map("".join, zip(*lines, strict=True)))
    return frames


def _lines(sensor, start, count):
    values = traffic.healthy_rows(count, seed=start)[:, sensor].tolist()
    since_ms = 1000 * np.arange(start, start + count) + _LAG_MS * sensor
    times = np.datetime_as_string(np.datetime64("2026-01-01", "ms") + since_ms).tolist()
    return [f"sensor.{CHANNELS[sensor]},{v},{t}Z\n" for v, t in zip(values, times, strict=True)]


def measure(rows, grouped):
    """Microseconds of CPU a row, and MiB at the peak."""
    with scratch() as folder:
        frames = write(path := Path(folder, "history.csv"), rows, grouped)
        command = [sys.executable, "-c", _MEASURED, path]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    watched = ", ".join(f"sensor.{name}" for name in CHANNELS)
    if f" {frames:,}, from " not in output or watched not in output:
        raise RuntimeError(f"replay did not make {frames:,} frames of all sensors:\n{output}")
    seconds, peak_kib = map(float, output.split()[-2:])
    return 1e6 * seconds / rows, peak_kib / 1024


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.long_file", description=__doc__)
    parser.add_argument("--rows", type=int, default=10**7, help="default: %(default)s")
    long = parser.parse_args().rows
    print(hardware(), HEADING.line(), sep="\n")
    results, name = [], f"{long // 10:,} rows"
    for layout in ("grouped", "interleaved"):
        short_us, short_mib = measure(long // 10, layout == "grouped")
        long_us, long_mib = measure(long, layout == "grouped")
        results += [
            compared(f"{layout}, CPU a row of {long:,}", long_us, "us", name, short_us, most=1.1),
            compared("  peak memory", long_mib, "MiB", name, short_mib, most=1.1),
        ]
        print(*(result.line() for result in results[-2:]), sep="\n", flush=True)
    return 0 if all(result.met for result in results) else 1


if __name__ == "__main__":
    sys.exit(main())
