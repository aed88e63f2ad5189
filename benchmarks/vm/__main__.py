"""sudo python -m benchmarks.vm FOLDER: needs debootstrap, qemu-system-x86 and e2fsprogs."""

import argparse
import time
from pathlib import Path

from benchmarks.vm.guest import Guest
from benchmarks.vm.image import build
from benchmarks.vm.story import Story


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.vm", description=__doc__)
    parser.add_argument("folder", type=Path, help="for Debian and its disk: 2 GB, used again")
    args = parser.parse_args()
    folder = args.folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    guest = Guest(folder, *build(folder))
    try:
        for step in Story(guest).steps():
            began, name = time.monotonic(), step.__name__.replace("_", " ")
            try:
                seen = step()
            except (AssertionError, ValueError, KeyError):
                print(f"FAILED {name}", guest.attempt("journalctl -n 60")[1], sep="\n", flush=True)
                raise
            print(f"ok {name} ({time.monotonic() - began:.0f} s): {seen}", flush=True)
    finally:
        guest.pull_the_plug()


if __name__ == "__main__":
    main()
