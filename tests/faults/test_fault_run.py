import msgpack
import pytest

from benchmarks.faults.faults import EVERYDAY, damaged_outbox, full_disk
from benchmarks.faults.run import fault_run
from benchmarks.faults.verdict import judge


def test_one_round_of_every_fault_loses_nothing(tmp_path):
    verdict, done = fault_run(tmp_path, EVERYDAY, kills=0, seed=3)
    assert verdict.passed, verdict
    assert verdict.recorded > verdict.limit_events > 10
    assert done["acknowledgements"] == 2
    assert done["tracebacks in the log"] == 0


def test_a_full_disk_and_a_damaged_outbox_in_turns_lose_nothing(tmp_path, small_disk):
    verdict, done = fault_run(tmp_path, [damaged_outbox, full_disk], kills=6, seed=3)
    assert verdict.passed, verdict
    assert "in memory only" not in (tmp_path / "daemon.log").read_text()
    assert done["tracebacks in the log"] == 0


def arrival(seq, kind="updated"):
    return seq, "pump", msgpack.packb({"seq": seq, "kind": kind, "cause": "change"})


@pytest.mark.parametrize(
    ("arrivals", "finding"),
    [
        ([arrival(1)], "missing"),
        ([arrival(2), arrival(1)], "out_of_order"),
        ([arrival(1), arrival(2), arrival(2, "cleared")], "altered"),
        ([arrival(1, "raised"), arrival(2, "raised")], "forgotten"),
        ([arrival(1, "cleared"), arrival(2, "raised")], "unheralded"),
        ([arrival(1, "raised"), arrival(2, "cleared")], "disputed"),
    ],
)
def test_the_verdict_can_fail(arrivals, finding):
    verdict = judge(arrivals, {}, 2, {("pump", "change")})
    assert getattr(verdict, finding) and not verdict.passed


def test_the_verdict_misses_no_leak():
    assert judge([], {}, 0, set(), leaks=1).miscounted_leaks == [1, 0]
