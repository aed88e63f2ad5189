"""Limits, contacts and the test alarm in the real daemon."""

import re

import pytest

from tests.support.broker import Mosquitto
from tests.support.daemon import Daemon
from tests.support.pump import MQTT_TOML

CELLAR = """
[stream.cellar]
source = "local"
topic = "cellar"
channels.leak = {{ alarm_when = true{} }}
"""
FREEZERS = """
[stream.freezer]
source = "local"
topic = "freezer/+"
stale_after = "200ms"
channels.temp = {{ unit = "°C", high = {} }}
"""


def cellar(port, more=""):
    return MQTT_TOML.format(port=port) + CELLAR.format(more)


def test_a_contact_that_reports_once_is_raised_on_the_clock_across_kills(broker, plant, start):
    daemon = start(cellar(broker.port, ', delay = "3s"'))
    assert plant.wait_state("cellar", "normal")["unheard"] == ["cellar"]
    plant.publish("cellar", '{"leak": true}')
    daemon.wait_frames("cellar", 1)
    reported = daemon.stream("cellar")["last_frame"]
    daemon.kill()
    daemon.start()
    alarm = plant.wait_alarm("cellar", cause="limit")
    assert (alarm["onset"], alarm["ch"], alarm["lim"]) == (reported, ["leak"], [None])
    assert alarm["t"] >= reported + 3000

    assert daemon.command("ack", "cellar")["ok"]
    assert not daemon.command("accept", "cellar")["ok"]
    daemon.kill()
    daemon.start().wait_links()
    state = daemon.stream("cellar")
    assert (state["state"], state["level"], state["unheard"]) == ("acknowledged", 1, [])
    assert state["limits"] == {"leak": {"alarm_when": True, "delay": 3}}
    plant.publish("cellar", '{"leak": "OFF"}')
    plant.wait_alarm("cellar", "cleared", "limit")
    assert plant.kinds("cellar", "limit") == ["raised", "cleared"]
    daemon.stop()
    assert not list(daemon.state_dir.glob("checkpoints/cellar*"))


def test_accept_forgets_no_silent_device_that_is_beyond_a_limit(broker, plant, start):
    source = MQTT_TOML.format(port=broker.port)
    daemon = start(source + FREEZERS.format(-15))
    assert "freezer: no device has been heard on freezer/+" in daemon.status()["warnings"]
    plant.publish("freezer/a", '{"temp": -3.5}')
    alarm = plant.wait_alarm("freezer.a", cause="limit")
    assert (alarm["dir"], alarm["now"], alarm["lim"]) == (["up"], [-3.5], [-15])
    assert not any("no device" in warning for warning in daemon.status()["warnings"])
    plant.wait_alarm("freezer.a", cause="stale")
    assert daemon.command("accept", "freezer.a")["message"].endswith("its limit alarm stays")
    assert "temp is -3.5 °C, above its limit of -15 °C" in daemon.cli("status").stdout

    daemon.reload(source + FREEZERS.format(0))
    assert plant.wait_alarm("freezer.a", "accepted", "limit")["why"] == "its limit was changed"
    assert "gone for good" in daemon.command("accept", "freezer.a")["message"]


@pytest.mark.parametrize("clock", ["", 'every = "300ms"'])
def test_a_short_trip_of_a_contact_is_seen_beside_a_topic_that_sleeps(broker, plant, start, clock):
    start(cellar(broker.port) + f'channels.temp = {{ topic = "asleep" }}\n{clock}')
    plant.publish("cellar", '{"leak": true}')
    plant.publish("cellar", '{"leak": false}')
    plant.wait_alarm("cellar", "cleared", "limit")
    plant.wait_for("driftbell/gw1/state/cellar", state="learning", unheard=["asleep"])


def test_a_test_alarm_goes_the_whole_way_and_disturbs_nothing(broker, plant, start):
    daemon = start(cellar(broker.port))
    result = daemon.cli("test", "cellar")
    assert result.returncode == 0, result.stderr
    assert re.findall(r"(?m)^[a-z]+", result.stdout) == ["raised", "stored", "delivered", "cleared"]
    assert "driftbell/gw1/alarm/cellar" in result.stdout
    assert daemon.stream("cellar")["state"] == "normal"
    plant.wait_alarm("cellar", "cleared", "test")
    assert "alarm" in [state["state"] for state in plant.on("state/cellar")]

    plant.publish("cellar", '{"leak": 1}')
    plant.wait_alarm("cellar", cause="limit")
    daemon.command("ack", "cellar")
    reply = daemon.command("test", "cellar")
    assert reply["state"] == "acknowledged"
    daemon.kill()
    daemon.start()
    plant.wait_alarm("cellar", "cleared", "test", after=reply["seq"])
    assert plant.kinds("cellar", "test") == ["raised", "cleared"] * 2
    assert daemon.stream("cellar")["state"] == "acknowledged"

    daemon.command("shelve", "cellar")
    result = daemon.cli("test", "cellar")
    assert (result.returncode, result.stdout, "shelved" in result.stderr) == (1, "", True)


def test_a_test_alarm_that_cannot_leave_says_so_and_is_sent_later(tmp_path):
    with Mosquitto() as broker:
        broker.stop()
        with Daemon(tmp_path, cellar(broker.port), broker.port) as daemon:
            result = daemon.cli("test", "cellar", "--wait", "300ms")
            assert result.returncode == 1
            assert "stored" in result.stdout and "delivered" not in result.stdout
            assert re.match(rf"NOT DELIVERED: .*{broker.port}", result.stderr)
            broker.start()
            daemon.wait(lambda: daemon.status()["delivered"] >= 2, "both events to leave")
