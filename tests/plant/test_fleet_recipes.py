"""The ACL and the bridge of docs/security.md, run as they are written."""

import re
from pathlib import Path

import pytest

from agent.config.model import Agent, Upstream
from agent.config.sources import Broker
from agent.outbox.outbox import Outbox
from agent.plant.fleet import Fleet, subscriptions
from agent.uplink.publisher import Publisher
from tests.support.broker import Mosquitto
from tests.support.messages import alarm
from tests.support.relay import Relay
from tests.support.waiting import wait_until

PAGE = (Path(__file__).parents[2] / "docs" / "security.md").read_text()


def recipe(kind):
    return re.search(f"```{kind}\n(.*?)```", PAGE, re.DOTALL)[1]


@pytest.fixture
def plant():
    with Mosquitto(users={"gw1": "secret", "desk": "desk"}, acl=recipe("acl")) as broker:
        yield broker


@pytest.fixture
def gateway(tmp_path):
    """Starts a gateway with one alarm to send. Gives its publisher and the commands it hears."""
    running = []

    def start(name, broker):
        (tmp_path / name).mkdir()
        outbox, heard = Outbox(tmp_path / name, 10), []
        outbox.record([("pump", alarm())], {})
        upstream = Upstream(broker, commands=True, json_mirror=True)
        publisher = Publisher(Agent(name), upstream, outbox, lambda cmd, _: heard.append(cmd))
        publisher.start()
        running.extend([publisher.stop, outbox.close])
        return publisher, heard

    yield start
    for end in running:
        end()


def assert_command_arrives(desk, heard):
    wait_until(lambda: desk.publish("driftbell/gw1/cmd", b"ack") or heard, "the command")
    assert heard[0] == b"ack"


def test_the_acl_lets_a_gateway_speak_for_itself_only(plant, gateway):
    desk = plant.client("driftbell/#", login=("desk", "desk"))
    login = Broker(port=plant.port, username="gw1", password="secret")
    (honest, heard), (misnamed, _) = gateway("gw1", login), gateway("gw2", login)
    desk.wait_for("driftbell/gw1/alarm/pump", seq=1)
    assert_command_arrives(desk, heard)
    wait_until(lambda: not honest.health().pending)
    assert honest.health().refused == 0
    wait_until(lambda: "denied publishing to driftbell/gw2/alarm" in misnamed.health().reason)
    assert not desk.payloads("driftbell/gw2")


def test_the_bridge_carries_alarms_and_commands_and_its_loss_is_told(plant, gateway):
    desk = plant.client(*subscriptions([]), login=("desk", "desk"))
    with Relay(plant.port) as line:
        bridge = recipe("bridge").replace("plant.example:8883", f"127.0.0.1:{line.port}")
        bridge = re.sub("bridge_cafile.*", "", bridge).replace("persistence true", "")
        with Mosquitto(settings=bridge, persistent=True) as local:
            _, heard = gateway("gw1", Broker(port=local.port))
            desk.wait_for("driftbell/gw1/alarm/pump", seq=1)
            assert_command_arrives(desk, heard)
            line.cut()
            wait_until(lambda: b"0" in desk.payloads("driftbell/gw1/bridge"))
    fleet = Fleet()
    news = [item for message in desk.messages for item in fleet.receive(*message[:3])]
    assert [item["type"] for item in news][:2] == ["alarm", "offline"]
