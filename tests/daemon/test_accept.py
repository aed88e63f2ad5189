"""`accept --keep` and `--undo` on the real daemon, which is killed after each."""

import json

import pytest

from tests.support.pump import FAULT, mqtt_toml


@pytest.mark.parametrize("way", ["command line", "mqtt"])
def test_keep_and_undo_outlast_a_kill(broker, plant, start, pump, way):
    daemon = start(mqtt_toml(broker.port, "pump"), upstream="commands = true")
    sent = []

    def accept(how):
        if way == "command line":
            return daemon.cli("accept", "pump", f"--{how}").returncode == 0
        sent.append(how)
        command = {"cmd": "accept", "stream": "pump", how: True, "id": len(sent)}
        plant.publish("driftbell/gw1/cmd", json.dumps(command))
        return plant.wait_for("driftbell/gw1/reply", id=len(sent))["ok"]

    def crash():
        daemon.kill()
        daemon.start().wait_links()

    def send(*parts):
        frames = daemon.stream("pump")["frames"]
        for count, step in parts:
            pump.send(plant, "pump", count, step)
            daemon.wait_frames("pump", frames := frames + count)
        return daemon.stream("pump")["state"]

    assert send((400, 0)) == "normal"
    assert not accept("keep")
    assert not accept("undo")
    assert send((80, FAULT)) == "alarm"
    assert accept("keep")
    crash()
    assert send((200, FAULT), (200, 0), (100, FAULT)) == "normal"
    assert accept("undo")
    crash()
    assert send((50, FAULT)) == "alarm"
    assert not accept("undo")
    assert accept("keep")
    assert send((40, 3 * FAULT)) == "alarm"
    daemon.wait(lambda: len(plant.alarms("pump")) >= 5, "five alarms")
    assert [(alarm["kind"], alarm.get("why")) for alarm in plant.alarms("pump")][:5] == [
        ("raised", None),
        ("accepted", "normal too"),
        ("raised", "accept taken back"),
        ("accepted", "normal too"),
        ("raised", None),
    ]
