"""`driftbell replay` on CSV files of a time and four channels."""

import compileall
import os
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.checkout import CHECKOUT
from benchmarks.speed import traffic
from benchmarks.speed.processes import memory_kib, scratch
from benchmarks.speed.results import compared
from firmware_bridge.simulator import CHANNELS
from tests.support.daemon import DRIFTBELL

_POOL = 100_000
_RELEASE = "38b0552"  # the commit of release 0.1.0


def replay(scale):
    short, long = (round(rows * scale) for rows in (10**6, 10**7))
    # Short runs go on beside the long one, since a shared machine's speed varies by the minute.
    with ThreadPoolExecutor(1) as pool:
        long_run, short_runs = pool.submit(_measure, long), [_measure(short)]
        while not long_run.done():
            short_runs.append(_measure(short))
    (short_us, short_mib), (long_us, long_mib) = np.mean(short_runs, axis=0), long_run.result()
    name = f"{short:,} rows"
    yield compared(f"replay, CPU a row of {long:,}", long_us, "us", name, short_us, most=1.1)
    yield compared("  peak memory", long_mib, "MiB", name, short_mib, most=1.1)


def against_release(scale):
    """The rows span 23 days, so the hours are compared for most of them."""
    rows = round(2_000_000 * scale)
    with scratch() as release, ThreadPoolExecutor(1) as pool:
        archive = subprocess.run(
            ["git", "archive", _RELEASE, "agent"], cwd=CHECKOUT, capture_output=True
        )
        if archive.returncode:
            raise RuntimeError("release 0.1.0 is not in this checkout's history")
        subprocess.run(["tar", "x", "-C", release], input=archive.stdout, check=True)
        compileall.compile_dir(release, quiet=1)
        old_run, runs = pool.submit(_measure, rows, release), [_measure(rows)]
        while not old_run.done():
            runs.append(_measure(rows))
    ours, theirs = np.mean(runs, axis=0)[0], old_run.result()[0]
    yield compared(
        f"replay, CPU a row of {rows:,}", ours, "us", "release 0.1.0", theirs, most=1 / 3
    )


def _measure(rows, source=CHECKOUT):
    with scratch() as folder:
        path, output = Path(folder, "rows.csv"), Path(folder, "output")
        _write(path, rows)
        with output.open("w") as file:
            process = subprocess.Popen([*DRIFTBELL, "replay", path], stdout=file, cwd=source)
        # Not ru_maxrss, which starts at the size of the process that forked it.
        peak_kib = 0
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            peak_kib = max(peak_kib, memory_kib(process.pid, "VmHWM"))
            time.sleep(0.05)
        process.returncode = os.waitstatus_to_exitcode(ended[1])
        if process.returncode or f" {rows:,}, from " not in output.read_text():
            raise RuntimeError("replay did not read every row")
    return 1e6 * (ended[2].ru_utime + ended[2].ru_stime) / rows, peak_kib / 1024


def _write(path, rows):
    cells = [",".join(map(str, row)) for row in traffic.healthy_rows(_POOL).tolist()]
    with path.open("w") as file:
        print("time", *CHANNELS, sep=",", file=file)
        for start in range(0, rows, _POOL):
            seconds = np.datetime64("2026-01-01T00:00:00") + np.arange(
                start, min(rows, start + _POOL)
            )
            times = np.datetime_as_string(seconds).tolist()
            file.write("".join(f"{t},{row}\n" for t, row in zip(times, cells, strict=False)))
