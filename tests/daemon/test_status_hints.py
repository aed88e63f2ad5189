import json
import re

from tests.support.pump import MQTT_TOML, mqtt_toml


def test_a_stream_that_has_heard_nothing_is_pointed_out(broker, plant, start, pump):
    daemon = start(mqtt_toml(broker.port, "pump", "mistyped"))
    pump.send(plant, "pump", 5)
    daemon.wait_frames("pump", 5)
    text = daemon.cli("status").stdout
    assert "mistyped: no reading yet" in text
    assert "pump: no reading yet" not in text


BOILER = """
[stream.boiler]
source = "local"
topic = "plant/boiler"
learn = 300

[stream.boiler.channels]
flow = { unit = "l/s" }
temp = { unit = "°C", high = 80, delay = "30m", deadband = 2 }
presure = {}
rssi = { path = "flow", detect = false }
"""


def test_what_a_stream_has_learned_and_what_it_cannot_watch(broker, plant, start, pump):
    daemon = start(MQTT_TOML.format(port=broker.port) + BOILER)
    pump.send(plant, "boiler", 400)
    plant.publish("plant/boiler", '{"temp": 81.5}')
    daemon.wait_frames("boiler", 401)
    state = plant.wait_state("boiler", "normal")
    assert (state["unwatched"], state["unheard"]) == (["presure", "rssi"], [])

    report = json.loads(daemon.cli("status", "boiler", "--json").stdout)
    temp = report["stream"]["boiler"]["channel"]["temp"]
    assert 45 < temp["low"] < 48 and 52 < temp["high"] < 55 and 0.2 < temp["smallest_change"] < 5
    assert temp["alarm_at"] - temp["beyond_since"] == 1_800_000

    text = daemon.cli("status", "boiler").stdout
    print(text)
    band = r"4\d\.?\d* to 5\d\.?\d* °C +about [\d.]+ °C"
    assert re.search(rf"(?m)^temp +81.5 °C +{band} +high 80 °C, delay 30 min, deadband 2$", text)
    assert re.search(r"(?m)^flow +[\d.]+ l/s +2\.\d+ to 3\.\d+ l/s", text)
    assert "boiler: presure is NOT WATCHED: no usable value has ever come" in text
    assert re.search(r"(?m)^boiler: stale after \d+ \w+ of silence$", text)
    assert "boiler: temp has been beyond its limit since" in text
    assert "boiler: NOT WATCHED: presure, rssi" in daemon.cli("status").stdout
    assert "source    local" in daemon.cli("status", "local").stdout
    unknown = daemon.cli("status", "boilr")
    assert (unknown.returncode, "there are: boiler" in unknown.stderr) == (2, True)


def test_a_device_may_lack_a_channel_but_not_all_of_them(broker, plant, start):
    stream = '[stream.z]\nsource = "local"\ntopic = "z/+"\nchannels = ["temp", "lux", "leek"]'
    daemon = start(MQTT_TOML.format(port=broker.port) + stream)
    plant.publish("z/a", '{"temp": 3}')
    plant.publish("z/b", '{"lux": 3, "leak": 0}')
    daemon.wait_frames("z.b", 1)
    status = daemon.command("status", "z.a")["status"]
    assert "z: no device has sent leek" in status["warnings"]
    device = status["stream"]["z.a"]
    assert (device["unwatched"], list(device["channel"])) == ([], ["temp"])


def test_a_state_folder_that_will_not_last_is_a_warning_only(broker, small_disk, start):
    result = start(mqtt_toml(broker.port, "pump")).cli("status")
    assert result.returncode == 0
    assert re.search(r"Warning: .*tmpfs", result.stdout)
