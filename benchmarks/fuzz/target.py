"""The register of targets."""

import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple


class Target(NamedTuple):
    check: Callable[[bytes], object]
    seeds: Callable[[], list[bytes]]
    longest: int


TARGETS: dict[str, Target] = {}


def target(seeds, longest=4096):
    """Register a function under its name. `seeds` is a list of sound inputs, or makes one."""

    def register(check):
        TARGETS[check.__name__] = Target(check, seeds if callable(seeds) else seeds.copy, longest)
        return check

    return register


def words_in(seeds):
    """A dictionary for the fuzzer: it cannot see into regular expressions or code in C."""
    hard = [
        b"1e999",
        b"NaN",
        b"-Infinity",
        b"null",
        b"true",
        b"9" * 30,
        b"\\ud800",
        b"\xef\xbb\xbf",
    ]
    found = {word for seed in seeds for word in re.findall(rb"[A-Za-z_]{2,24}", seed)}
    return sorted({*hard, *found, b"[]", b"{}", b"\r\n", b'""'})


def in_pieces(data):
    """Cut at a length that the data itself chooses."""
    step = 1 + sum(data[:1]) % 17
    return [data[at : at + step] for at in range(0, len(data), step)]


@cache
def _scratch():
    return tempfile.TemporaryDirectory(prefix="driftbell-fuzz-")


def as_file(data, name="input"):
    path = Path(_scratch().name, name)
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(data)
    return path
