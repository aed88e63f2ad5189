from tests.support.broker import Mosquitto
from tests.support.daemon import Plant, PtyDevice
from tests.support.pump import FAULT, Pump, mqtt_toml, serial_toml
from tests.support.waiting import wait_until


def test_only_the_streams_whose_meaning_changed_relearn(broker, plant, start):
    names = ("same", "tuned", "changed")
    daemon = start(mqtt_toml(broker.port, *names))
    for name in names:
        Pump().send(plant, name, 400)
        Pump(1).send(plant, name, 30, FAULT)
        plant.wait_alarm(name)
    toml = mqtt_toml(broker.port, "same", "added", "tuned", "changed", more='context = ["flow"]')
    daemon.reload(toml.replace("[stream.tuned]", '[stream.tuned]\nseverity = "low"\ntolerance = 1'))
    streams = daemon.status()["stream"]
    assert {name: stream["state"] for name, stream in streams.items()} == {
        "same": "alarm",
        "tuned": "alarm",
        "changed": "learning",
        "added": "learning",
    }
    assert plant.wait_alarm("changed", "accepted")["why"] == "learning afresh"
    assert daemon.log().count("relearning") == 1
    assert "changed: relearning, because its settings have changed" in daemon.log()
    reloading = daemon.notices.index("RELOADING=1")
    assert daemon.notices[reloading + 1].startswith("MONOTONIC_USEC=")

    daemon.wait_links()
    Pump(2).send(plant, "tuned", 400)
    assert plant.wait_alarm("tuned", "cleared")["sev"] == "low"
    Pump(2).send(plant, "added", 300)
    plant.wait_state("added", "normal")


def test_a_bad_config_is_refused_and_the_old_one_keeps_running(broker, plant, start, pump):
    good = mqtt_toml(broker.port, "pump")
    daemon = start(good)
    daemon.reload(good + "lern = 5")
    [problem] = daemon.status()["problems"]
    assert problem.startswith("reload refused: ")
    assert "lern" in problem
    daemon.wait(lambda: any("reload refused" in line for line in daemon.notices), "STATUS=")
    assert "! reload refused" in daemon.cli("status").stdout
    daemon.reload("[[[")
    assert "give --state-dir" in daemon.cli("status").stderr

    daemon.write_config(good)
    daemon.config.write_text(daemon.config.read_text().replace("gw1", "gw2"))
    daemon.reload()
    assert "agent.id: a change takes a restart" in daemon.status()["problems"][0]
    (daemon.folder / "ca.crt").write_text("no certificate")
    daemon.write_config(good)
    secure = 'ca_file = "ca.crt"\nbroker = "mqtts://'
    daemon.config.write_text(daemon.config.read_text().replace('broker = "mqtt://', secure, 1))
    daemon.reload()
    assert "ca.crt" in daemon.status()["problems"][0]
    pump.send(plant, "pump", 300)
    plant.wait_state("pump", "normal")
    daemon.reload(good)
    assert daemon.status()["health"] == "ok"


def test_removing_a_source_withdraws_its_alarms(tmp_path, broker, plant, start, pump):
    rest = mqtt_toml(broker.port, "pump")
    with PtyDevice(tmp_path / "tty") as device:
        daemon = start(serial_toml(device.path, "fan") + rest)
        device.write(b"\n" + pump.lines(400))
        daemon.wait_frames("fan", 400)
        # Reopening the port would drop the next line, as it may be the tail of one.
        daemon.reload(serial_toml(device.path, "fan") + "tolerance = 1\n" + rest)
        before = daemon.stream("fan")["frames"]
        device.write(pump.lines(30, FAULT))
        daemon.wait_frames("fan", before + 30)
        plant.wait_alarm("fan")
    plant.wait_alarm("panel", "raised", "link")
    daemon.reload(rest)
    for name, cause in (("fan", "change"), ("panel", "link")):
        assert plant.wait_alarm(name, "accepted", cause)["why"] == "no longer watched"
    wait_until(lambda: plant.state("fan") is plant.state("panel") is None, "cleared states")
    assert daemon.status()["health"] == "ok"


def test_a_link_alarm_clears_when_a_reload_corrects_the_port(tmp_path, plant, start):
    with PtyDevice(tmp_path / "tty") as device:
        daemon = start(serial_toml(tmp_path / "typo", "fan"), linked=False)
        plant.wait_alarm("panel", "raised", "link")
        daemon.reload(serial_toml(device.path, "fan"))
        plant.wait_alarm("panel", "cleared", "link")


def test_another_upstream_gets_the_states_and_the_next_alarms(broker, plant, start, pump):
    toml = mqtt_toml(broker.port, "pump")
    daemon = start(toml)
    pump.send(plant, "pump", 400)
    plant.wait_state("pump", "normal")
    with Mosquitto() as other, Plant(other.port) as other_plant:
        daemon.port = other.port
        daemon.reload(toml)
        other_plant.wait_state("pump", "normal")
        assert other_plant.wait_for("driftbell/gw1/status", online=True)["problems"] == []
        pump.send(plant, "pump", 30, FAULT)
        assert other_plant.wait_alarm("pump")["seq"] == 1
    plant.wait_for("driftbell/gw1/status", online=False)
