import json
import subprocess
import sys

import numpy as np
import pytest

from firmware_bridge.frame import Decoder, Frame
from firmware_bridge.simulator import Reading, on_the_wire, readings

READING = Reading(hot_gas=75.5, supply=42.0, power=1420.0, outside=-1.5)


def test_the_seed_alone_decides_the_readings():
    assert list(readings(50, seed=3)) == list(readings(50, seed=3))
    assert list(readings(50, seed=3)) != list(readings(50, seed=4))


def test_a_failure_cools_the_hot_gas_until_the_repair_and_leaves_the_weather_alone():
    healthy = np.array(list(readings(500)))
    change = np.array(list(readings(500, fail_at=100, repair_at=300))) - healthy
    assert not change[:100].any()
    assert change[200:300, 0] == pytest.approx(-18, abs=0.2)
    assert change[420:, 0] == pytest.approx(0, abs=0.2)
    assert not change[:, 3].any()


def test_each_format():
    assert on_the_wire(READING, "keyvalue") == b"hot_gas:75.5,supply:42,power:1420,outside:-1.5\r\n"
    assert on_the_wire(READING, "csv") == b"75.5,42,1420,-1.5\r\n"
    assert json.loads(on_the_wire(READING, "json")) == READING._asdict()
    assert Decoder().feed(on_the_wire(READING, "bridge", 9)) == [Frame(1, 9, tuple(READING))]
    with pytest.raises(ValueError, match="'xml'"):
        on_the_wire(READING, "xml")


def simulate(*flags):
    command = [sys.executable, "-m", "firmware_bridge.simulator", "--frames", "3", *flags]
    return subprocess.run(command, capture_output=True, check=True).stdout


def test_the_command_writes_a_recording_or_a_device_stream():
    header, *rows = simulate().decode().splitlines()
    assert header == "time,hot_gas,supply,power,outside"
    assert [row[:19] for row in rows] == [f"2026-01-05 00:0{minute}:00" for minute in range(3)]
    assert [frame.seq for frame in Decoder().feed(simulate("--format", "bridge"))] == [0, 1, 2]
