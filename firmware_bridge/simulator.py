"""A seeded heat pump, and the bytes that a microcontroller wired to it would send.

    python -m firmware_bridge.simulator --frames 3000 --fail-at 2000 > heatpump.csv

The model is a plausible toy, not a fit to any machine. One frame stands for one minute.
"""

import argparse
import itertools
import json
import math
import random
import sys
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from firmware_bridge.frame import encode

FORMATS = ("keyvalue", "csv", "json", "bridge")
NODE = 1
_FRAMES_A_DAY = 1440
_RECORDING_STARTS = datetime(2026, 1, 5)


class Reading(NamedTuple):
    hot_gas: float
    supply: float
    power: float
    outside: float


CHANNELS = Reading._fields
UNITS = dict(zip(CHANNELS, ("°C", "°C", "W", "°C"), strict=True))
CONTEXT = ("outside",)


class HeatPump(Iterator[Reading]):
    """An endless run of readings. Set `failed` to make the compressor lose pressure.

    >>> pump = HeatPump(seed=1)
    >>> healthy = next(pump)
    >>> pump.failed = True
    >>> [next(pump) for _ in range(60)][-1].hot_gas < healthy.hot_gas - 10
    True
    """

    def __init__(self, seed: int = 0) -> None:
        self.failed = False
        self._gauss = random.Random(seed).gauss
        self._frame = 0
        self._weather = 0.0
        self._hunting = 0.0
        self._loss = 0.0

    def __next__(self) -> Reading:
        gauss = self._gauss
        self._weather = 0.95 * self._weather + gauss(0, 0.12)
        self._hunting = 0.7 * self._hunting + gauss(0, 0.012)
        self._loss += (self.failed - self._loss) / 12
        outside = 2 - 3 * math.cos(math.tau * self._frame / _FRAMES_A_DAY) + self._weather
        self._frame += 1
        load = 0.6 - 0.02 * outside + self._hunting
        return Reading(
            hot_gas=round(58 + 30 * load - 18 * self._loss + gauss(0, 0.35), 1),
            supply=round(34 + 14 * load - 2.5 * self._loss + gauss(0, 0.2), 1),
            power=round(500 + 1600 * load - 110 * self._loss + gauss(0, 18), 0),
            outside=round(outside + gauss(0, 0.05), 1),
        )


def readings(
    frames: int, *, fail_at: int | None = None, repair_at: int | None = None, seed: int = 0
) -> Iterator[Reading]:
    pump = HeatPump(seed)
    for frame in range(frames):
        if frame in (fail_at, repair_at):
            pump.failed = frame != repair_at
        yield next(pump)


def on_the_wire(reading: Reading, form: str, seq: int = 0) -> bytes:
    """A reading as a device sends it in one of FORMATS."""
    if form == "bridge":
        return encode(NODE, seq, reading)
    if form == "keyvalue":
        line = ",".join(f"{name}:{value:g}" for name, value in reading._asdict().items())
    elif form == "csv":
        line = ",".join(f"{value:g}" for value in reading)
    elif form == "json":
        line = json.dumps(reading._asdict(), separators=(",", ":"))
    else:
        raise ValueError(f"the format is one of {', '.join(FORMATS)}, not {form!r}")
    return line.encode() + b"\r\n"


def as_recording(run: Iterator[Reading]) -> Iterator[bytes]:
    """The lines of a CSV file, with a header and a time column."""
    yield ",".join(("time", *CHANNELS)).encode() + b"\r\n"
    for minute, reading in enumerate(run):
        moment = _RECORDING_STARTS + timedelta(minutes=minute)
        yield f"{moment},".encode() + on_the_wire(reading, "csv")


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m firmware_bridge.simulator",
        description="Write a simulated heat pump's readings to standard output.",
    )
    parser.add_argument("--format", choices=("recording", *FORMATS), default="recording")
    parser.add_argument("--frames", type=int, default=3000)
    parser.add_argument("--fail-at", type=int, metavar="FRAME")
    parser.add_argument("--repair-at", type=int, metavar="FRAME")
    parser.add_argument("--rate", type=float, default=0, help="frames a second (default: no pause)")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    run = readings(args.frames, fail_at=args.fail_at, repair_at=args.repair_at, seed=args.seed)
    if args.format == "recording":
        pieces = as_recording(run)
    else:
        pieces = map(on_the_wire, run, itertools.repeat(args.format), itertools.count())
    for piece in pieces:
        sys.stdout.buffer.write(piece)
        if args.rate > 0:
            sys.stdout.buffer.flush()
            time.sleep(1 / args.rate)


if __name__ == "__main__":
    main()
