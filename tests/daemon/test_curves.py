"""Trends and the frames around an alarm, from the real daemon."""

import json

from tests.support.pump import FAULT, MQTT_TOML, mqtt_toml
from tests.support.waiting import wait_until


def test_an_alarm_has_its_frames_with_trends_off(start, broker, plant, pump):
    daemon = start(mqtt_toml(broker.port, "pump"), upstream="json_mirror = true")
    pump.send(plant, "pump", 400)
    pump.send(plant, "pump", 20, FAULT)
    alarm = plant.wait_alarm("pump")
    first = wait_until(lambda: plant.on("frames/pump"))[0]
    pump.send(plant, "pump", 150, FAULT)
    second = wait_until(lambda: plant.on("frames/pump")[1:])[0]
    assert (first["cause"], first["alarm"], first["ch"][0]) == ("change", alarm["t"], "temp")
    assert second["rows"][: len(first["rows"])] == first["rows"] and len(second["rows"]) == 400
    inside = [first["band_lo"][0] < row[0] < first["band_hi"][0] for row in second["rows"]]
    assert sum(inside[:250]) > 240 and not any(inside[-100:])
    topics = [message.topic for message in plant.messages]
    assert topics.index("driftbell/gw1/alarm/pump") < topics.index("driftbell/gw1/frames/pump")
    copy = json.loads(wait_until(lambda: plant.payloads("driftbell/gw1/json/frames/pump"))[0])
    assert (copy["gateway"], copy["stream"], copy["t"]) == ("gw1", "pump", first["t"])
    assert not plant.on("trend/pump") and daemon.status()["refused"] == 0


def test_a_reload_turns_trends_on_and_they_cover_every_frame(start, broker, plant, pump):
    daemon = start(toml := mqtt_toml(broker.port, "pump"))
    pump.send(plant, "pump", 350)
    plant.wait_state("pump", "normal")
    daemon.wait_frames("pump", 350)
    daemon.upstream = 'trends = "1s"\njson_mirror = true'
    daemon.reload(toml)
    daemon.wait_links()
    for temp in (49.0, 51.5, 50.25):
        plant.publish("plant/pump", json.dumps({"flow": 3, "temp": temp}))
    wait_until(lambda: [t for t in plant.on("trend/pump") if t["last"][1] == 50.25])
    trends = plant.on("trend/pump")
    assert (min(t["lo"][1] for t in trends), max(t["hi"][1] for t in trends)) == (49.0, 51.5)
    assert 44 < trends[-1]["band_lo"][1] < 48 and trends[-1]["ch"] == ["flow", "temp"]
    assert wait_until(lambda: plant.payloads("driftbell/gw1/json/trend/pump"))
    sent = next(m for m in plant.messages if m.topic == "driftbell/gw1/trend/pump")
    assert sent.qos == 0


def test_a_stream_with_limits_alone_has_both_when_the_clock_raises_its_alarm(start, broker, plant):
    stream = '[stream.freezer]\nsource = "local"\ntopic = "plant/freezer"\n'
    channels = 'channels.temp = { high = -15, delay = "500ms", detect = false }'
    start(MQTT_TOML.format(port=broker.port) + stream + channels, upstream='trends = "1s"')
    for temp in (-19, -12.5):
        plant.publish("plant/freezer", json.dumps({"temp": temp}))
    frames = plant.wait_for("driftbell/gw1/frames/freezer", cause="limit")
    assert (frames["rows"], frames["band_hi"]) == ([[-19], [-12.5]], [None])
    plant.wait_for("driftbell/gw1/trend/freezer", hi=[-12.5])
