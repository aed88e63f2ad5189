import json
import re
import subprocess

import pytest

from tests.support.daemon import DRIFTBELL, ROOT, PtyDevice
from tests.support.pump import FAULT, Pump, mqtt_toml, serial_toml
from tests.support.waiting import PATIENCE, wait_until


def test_one_stream_by_serial_and_one_by_mqtt(tmp_path, broker, plant, start, pump):
    boiler = Pump(1)
    with PtyDevice(tmp_path / "tty") as device:
        daemon = start(serial_toml(device.path, "pump") + mqtt_toml(broker.port, "boiler"))
        device.write(b"\n" + pump.lines(400) + b"\xff???\n" + pump.lines(30, FAULT))
        boiler.send(plant, "boiler", 400)
        plant.publish("plant/boiler", b'{"flow": 3.0, "te')
        boiler.send(plant, "boiler", 30, -FAULT)
        alarms = [plant.wait_alarm("pump"), plant.wait_alarm("boiler")]
        for alarm, direction, now in zip(alarms, ("up", "down"), (62, 38), strict=True):
            assert (alarm["v"], alarm["ch"][0], alarm["dir"][0]) == (1, "temp", direction)
            assert (alarm["was"][0], alarm["now"][0]) == pytest.approx((50, now), abs=3)
            assert daemon.status()["started"] <= alarm["onset"] <= alarm["t"]
        assert plant.wait_state("pump", "alarm")["alarms"][0]["onset"] == alarms[0]["onset"]
        assert [daemon.stream(name)["rejected"] for name in ("pump", "boiler")] == [1, 1]
        daemon.stop()
    plant.wait_for("driftbell/gw1/status", online=False)
    numbers = [alarm["seq"] for alarm in plant.maps("driftbell/gw1/alarm/")]
    assert numbers == list(range(1, len(numbers) + 1))
    assert all(m.qos == 1 for m in plant.messages if "/alarm/" in m.topic)
    assert "STOPPING=1" in daemon.notices

    late = broker.client("driftbell/#")
    wait_until(lambda: len(late.messages) == 5, lambda: late.messages)
    retained = {message.topic.removeprefix("driftbell/gw1/") for message in late.messages}
    assert retained == {"status", "state/pump", "state/boiler", "state/panel", "state/local"}


def test_it_starts_with_port_and_broker_absent(tmp_path, broker, plant, start):
    broker.stop()
    with PtyDevice(tmp_path / "tty", plugged=False) as device:
        daemon = start(serial_toml(device.path, "pump"), linked=False)
        daemon.wait(lambda: daemon.status()["pending"] == 1, "the link alarm")
        shown = daemon.cli("status")
        assert shown.returncode == 2
        assert re.search(r"! upstream: .*\n.*! panel: ", shown.stdout)
        daemon.kill()
        broker.start()
        wait_until(plant.ready.is_set, "the plant to subscribe again")
        daemon.start()
        raised = plant.wait_alarm("panel", "raised", "link")
        device.plug()
        assert plant.wait_alarm("panel", "cleared", "link")["onset"] == raised["onset"]
        assert plant.kinds("panel", "link") == ["raised", "cleared"]
        assert plant.alarms("pump") == []


def test_the_whole_life_cycle_with_restarts(broker, plant, start, pump):
    daemon = start(mqtt_toml(broker.port, "pump", more='severity = "high"'))

    def restart(stop):
        stop()
        daemon.start().wait_links()

    plant.wait_state("pump", "learning")
    pump.send(plant, "pump", 400)
    plant.wait_state("pump", "normal")
    assert daemon.cli("status").returncode == 0

    pump.send(plant, "pump", 30, FAULT)
    assert plant.wait_alarm("pump")["sev"] == "high"
    daemon.wait_frames("pump", 430)
    shown = daemon.cli("status")
    assert shown.returncode == 1
    assert re.search(r"pump: ALARM \(high\): temp rose from [45]\d.* to 6\d", shown.stdout)

    assert daemon.cli("ack", "pump").stdout == "pump is acknowledged\n"
    plant.wait_state("pump", "acknowledged")
    restart(daemon.stop)
    assert daemon.stream("pump")["state"] == "acknowledged"

    assert "pump is shelved until" in daemon.cli("shelve", "pump", "--for", "2h").stdout
    shelved = plant.wait_state("pump", "shelved")
    assert shelved["until"] - shelved["t"] == pytest.approx(7_200_000, abs=60_000)
    restart(daemon.kill)
    status = daemon.status()
    assert (status["health"], status["stream"]["pump"]["until"]) == ("ok", shelved["until"])

    daemon.command("shelve", "pump", **{"for": "50ms"})
    assert plant.wait_alarm("pump", "updated")["why"] == "shelving ended"
    plant.wait_state("pump", "alarm")

    assert daemon.cli("accept", "pump").returncode == 0
    accepted = plant.wait_alarm("pump", "accepted")
    restart(daemon.kill)
    assert daemon.stream("pump")["state"] == "learning"
    pump.send(plant, "pump", 400, FAULT)
    plant.wait_state("pump", "normal")
    pump.send(plant, "pump", 30)
    again = plant.wait_alarm("pump", after=accepted["seq"])
    assert (again["dir"][0], again["was"][0]) == ("down", pytest.approx(50 + FAULT, abs=1))
    assert plant.kinds("pump") == ["raised", "updated", "accepted", "raised"]


def test_replay_finds_the_alarm_in_the_flight_recording(broker, plant, start, pump):
    daemon = start(mqtt_toml(broker.port, "pump"))
    pump.send(plant, "pump", 400)
    pump.send(plant, "pump", 30, FAULT)
    daemon.wait_frames("pump", 430)
    daemon.stop()
    [recording] = (daemon.state_dir / "recordings").iterdir()
    assert len(recording.read_text().splitlines()) == 1 + 430
    command = [*DRIFTBELL, "replay", recording, "--learn", "300", "--json"]
    replayed = subprocess.run(command, capture_output=True, check=True, timeout=PATIENCE, cwd=ROOT)
    event = json.loads(replayed.stdout.splitlines()[0])
    assert (event["kind"], event["channels"][0]) == ("raised", "temp")
    assert event["onset"] == pytest.approx(400, abs=3)


def test_a_stream_with_history_watches_at_once_until_it_is_accepted(
    tmp_path, broker, plant, start, pump
):
    lines = [f"{temp},{flow}\n" for flow, temp in pump.rows(2000)]
    (tmp_path / "healthy.csv").write_text("".join(["temp,flow\n", *lines]))
    daemon = start(mqtt_toml(broker.port, "pump", more='history = "healthy.csv"'))
    assert daemon.stream("pump")["state"] == "normal"
    pump.send(plant, "pump", 20)
    pump.send(plant, "pump", 30, FAULT)
    assert plant.wait_alarm("pump")["was"][0] == pytest.approx(50, abs=1)
    daemon.wait_frames("pump", 50)
    daemon.command("accept", "pump")
    daemon.kill()
    daemon.start().wait_links()
    assert daemon.stream("pump")["state"] == "learning"
    pump.send(plant, "pump", 300, FAULT)
    plant.wait_state("pump", "normal")


def test_unusable_history_is_reported_and_tried_again_on_reload(tmp_path, broker, start, pump):
    history = tmp_path / "healthy.csv"
    history.write_text("flow,temp\n3,50\n3.1,51\n")
    daemon = start(mqtt_toml(broker.port, "pump", more='history = "healthy.csv"'))
    status = daemon.status()
    assert status["stream"]["pump"]["state"] == "learning"
    assert status["problems"] == [f"pump: history not used: {history} has too few usable rows (2)"]
    history.write_text("flow,temp\n" + "".join(f"{a},{b}\n" for a, b in pump.rows(500)))
    daemon.reload()
    assert (daemon.stream("pump")["state"], daemon.status()["problems"]) == ("normal", [])
