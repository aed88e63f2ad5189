"""Fuzz each parser with atheris, one after another. Exit 1 on a finding.

The corpus, the log and any failing input of each target are kept in the work folder, so a later
run goes on from there. An input that takes over 10 seconds, or 2 GB, is a finding too.
"""

import argparse
import os
import re
import subprocess
import sys
import warnings
from contextlib import nullcontext
from pathlib import Path

import atheris

from benchmarks.fuzz.target import TARGETS, words_in

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
_MEASURED = ["agent", "firmware_bridge"] if "--in-process" in sys.argv else []
with (
    atheris.instrument_imports(_MEASURED, enable_loader_override=False)
    if _MEASURED
    else nullcontext()
):
    from benchmarks.fuzz import devices, people, state  # noqa: F401


def fuzz(name, folder, seconds):
    """Never returns: libFuzzer ends the process."""
    check, seeds, longest = TARGETS[name]
    for number, seed in enumerate(seeds()):
        (folder / "corpus" / f"seed{number}").write_bytes(seed)
    words = ("".join(f"\\x{byte:02x}" for byte in word) for word in words_in(seeds()))
    (folder / "words").write_text("".join(f'"{word}"\n' for word in words))
    options = {
        "max_total_time": seconds,
        "max_len": longest,
        "seed": 1,
        "timeout": 10,
        "dict": folder / "words",
        "artifact_prefix": f"{folder}/",
        "print_final_stats": 1,
    }
    warnings.simplefilter("error", RuntimeWarning)
    flags = [f"-{key}={value}" for key, value in options.items()]
    atheris.Setup([sys.argv[0], str(folder / "corpus"), *flags], check)
    atheris.Fuzz()


def supervise(name, args):
    """Whether the target held."""
    log = args.work / name / "log"
    (log.parent / "corpus").mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", __package__, name, "--in-process"]
    command += ["--seconds", str(args.seconds), "--work", args.work]
    with log.open("w") as output:
        held = subprocess.run(command, stdout=output, stderr=output).returncode == 0
    text = log.read_text(errors="replace")
    runs = re.search(r"number_of_executed_units: (\d+)", text)
    edges = re.findall(r"cov: (\d+)", text) or ["0"]
    verdict = "nothing found" if held else f"FINDING: see {log}"
    print(
        f"{name:11} {int(runs[1]) if runs else 0:>11,} inputs {edges[-1]:>5} edges  {verdict}",
        flush=True,
    )
    return held


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"{', '.join(TARGETS)} (default: all)")
    parser.add_argument("--seconds", type=int, default=180, help="for each target (180)")
    parser.add_argument("--work", type=Path, default=Path("build/fuzz"), metavar="FOLDER")
    parser.add_argument("--in-process", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if unknown := [name for name in args.targets if name not in TARGETS]:
        parser.error(f"there is no target {unknown[0]!r}; there are {', '.join(TARGETS)}")
    if args.in_process:
        fuzz(args.targets[0], args.work / args.targets[0], args.seconds)
    failed = [name for name in args.targets or TARGETS if not supervise(name, args)]
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
