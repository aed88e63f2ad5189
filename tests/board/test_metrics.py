import subprocess

import pytest
from prometheus_client.parser import text_string_to_metric_families

from agent.board.times import MINUTE
from tests.board.rig import HOSTILE, NOW
from tests.support.board import status, trend
from tests.support.broker import find_program
from tests.support.messages import alarm, state


@pytest.fixture
def busy(rig, monkeypatch):
    monkeypatch.setattr("agent.board.metrics._SAMPLES_A_PIECE", 2)
    rig.send("status", status(frames=120, pending=0, lost=0))
    rig.send("status", {"online": False}, gateway='g"w\\2')
    for stream in ("pump", "b", "c", HOSTILE):
        rig.send("state", state("alarm", level=1, alarms=[alarm(), alarm()]), stream=stream)
        rig.send("trend", trend(NOW, last=[3.25]), stream=stream)
    return rig


def samples(rig):
    families = text_string_to_metric_families(rig.get("/metrics"))
    found = [sample for family in families for sample in family.samples]
    values = {(s.name.removeprefix("driftbell_"), *s.labels.values()): s.value for s in found}
    assert len(values) == len(found)
    return values


@pytest.mark.parametrize("which", ["rig", "busy"])
def test_promtool_has_no_remark(request, which):
    text = request.getfixturevalue(which).get("/metrics")
    command = [find_program("promtool"), "check", "metrics"]
    result = subprocess.run(command, input=text, capture_output=True, text=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_the_values_and_the_names_come_through(busy):
    values = samples(busy)
    assert (values["gateway_online", "gw1"], values["gateway_online", 'g"w\\2']) == (1, 0)
    assert values["gateway_frames_total", "gw1"] == 120
    assert (
        values["stream_alarm", "gw1", HOSTILE] == values["stream_state", "gw1", "alarm", "c"] == 1
    )
    assert values["alarm_onset_timestamp_seconds", "change", "gw1", "high", "pump"] == 5
    assert values["channel_value", "flow", "gw1", HOSTILE, "l/s"] == 3.25
    assert values["channel_expected_high", "flow", "gw1", "pump", "l/s"] == 3.5


def test_an_overdue_value_is_left_out(busy):
    busy.wait(5 * MINUTE)
    assert not [key for key in samples(busy) if key[0].startswith("channel")]
