"""The fuzzer's targets, on their seeds alone, so that they keep up with the code."""

import pytest

from benchmarks.fuzz import devices, people, state  # noqa: F401
from benchmarks.fuzz.target import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_a_target_holds_on_its_seeds_whole_and_cut_short(name):
    check, seeds, longest = TARGETS[name]
    assert seeds()
    for seed in seeds():
        assert len(seed) <= longest
        for length in (len(seed), len(seed) // 2, 0):
            check(seed[:length])
