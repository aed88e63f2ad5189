from tests.support.pump import mqtt_toml


def test_a_stream_that_has_heard_nothing_is_pointed_out(broker, plant, start, pump):
    daemon = start(mqtt_toml(broker.port, "pump", "mistyped"))
    pump.send(plant, "pump", 5)
    daemon.wait_frames("pump", 5)
    text = daemon.cli("status").stdout
    assert "mistyped: no reading yet" in text
    assert "pump: no reading yet" not in text
