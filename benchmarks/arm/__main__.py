"""sudo python -m benchmarks.arm FOLDER: needs mmdebstrap and qemu-user-static."""

import argparse
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.arm.steps import Host, cross_state, install, prepare, run_tests
from benchmarks.arm.system import EMULATORS, System

STEPS = ("install", "state", "tests")
IN_NAMESPACE = "DRIFTBELL_ARM_MOUNTS"


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.arm", description=__doc__)
    parser.add_argument("folder", type=Path, help="for the two Debians: 2 GB, used again")
    parser.add_argument("--arch", choices=EMULATORS, action="append", help="default: both")
    parser.add_argument("--step", choices=STEPS, action="append", help="default: all")
    parser.add_argument("--tests", nargs=argparse.REMAINDER, help="pytest's arguments, if not all")
    args = parser.parse_args()
    if IN_NAMESPACE not in os.environ:
        command = ["unshare", "--mount", sys.executable, "-m", "benchmarks.arm", *sys.argv[1:]]
        sys.exit(subprocess.run(command, env=os.environ | {IN_NAMESPACE: "1"}).returncode)
    folder, steps = args.folder.resolve(), args.step or STEPS
    folder.mkdir(parents=True, exist_ok=True)
    systems = [System(folder, architecture) for architecture in args.arch or EMULATORS]
    for system in systems:
        prepare(system)
    passed = []
    with ThreadPoolExecutor() as pool:
        if "install" in steps:
            passed += pool.map(lambda one: report(f"install on {one.name}", install, one), systems)
        if "state" in steps:
            passed.append(report("state", cross_state, [Host(folder), *systems]))
        if "tests" in steps:
            passed += pool.map(
                lambda one: report(f"tests on {one.name}", run_tests, one, args.tests), systems
            )
    sys.exit(not all(passed))


def report(name, step, *arguments):
    began = time.monotonic()
    try:
        seen = step(*arguments)
    except AssertionError as error:
        print(f"FAILED {name}: {error}", flush=True)
        return False
    print(f"ok {name} ({time.monotonic() - began:.0f} s): {seen}", flush=True)
    return True


if __name__ == "__main__":
    main()
