"""The ACLs and the bridge of docs/security.md carry every kind of topic that a gateway sends."""

import contextlib
import re

import pytest

from agent.config.model import Agent, Upstream
from agent.config.sources import Broker
from agent.uplink.publisher import Publisher
from tests.plant.test_fleet_recipes import PAGE, recipe
from tests.support.broker import Mosquitto
from tests.support.messages import alarm, state
from tests.support.waiting import wait_until

GW = "driftbell/gw1/"
KINDS = ["alarm/pump", "state/pump", "status", "trend/pump", "frames/pump"]
TOPICS = [*(GW + json + kind for kind in KINDS for json in ("", "json/")), GW + "reply"]


def acl_of_each_topic():
    rows = re.findall(r"^\| (?:writes|reads, and writes) \| (.*?) \|", PAGE, re.MULTILINE)
    topics = re.findall("`(.*?)`", " ".join(rows))
    rules = "".join(f"pattern readwrite driftbell/%u/{topic}\n" for topic in topics)
    return rules + recipe("acl").split("\n\n", 1)[1]


@pytest.mark.parametrize("way", ["direct", "each topic", "bridge"])
def test_nothing_is_denied_or_left_behind(outbox, way):
    acl = acl_of_each_topic() if way == "each topic" else recipe("acl")
    with contextlib.ExitStack() as stack:
        plant = stack.enter_context(Mosquitto(users={"gw1": "secret", "desk": "desk"}, acl=acl))
        desk = plant.client("driftbell/#", "homeassistant/#", login=("desk", "desk"))
        broker = Broker(port=plant.port, username="gw1", password="secret")
        if way == "bridge":
            bridge = recipe("bridge").replace("plant.example:8883", f"127.0.0.1:{plant.port}")
            bridge = re.sub("bridge_cafile.*|persistence true", "", bridge)
            broker = Broker(
                port=stack.enter_context(Mosquitto(settings=bridge, persistent=True)).port
            )
            wait_until(lambda: b"1" in desk.payloads(GW + "bridge"), "the bridge")
        upstream = Upstream(broker, commands=True, home_assistant=True)
        publisher = Publisher(Agent("gw1"), upstream, outbox, print)
        publisher.start()
        stack.callback(publisher.stop)
        outbox.record([("pump", alarm())], {})
        publisher.set_state("pump", state("alarm"))
        publisher.set_status({"v": 1, "online": True})
        publisher.send_frames("pump", {"v": 1})
        publisher.send_trend("pump", {"v": 1})
        publisher.reply({"ok": True})
        for topic in (*TOPICS, GW + "bridge", "homeassistant/binary_sensor/driftbell__gw1/"):
            wait_until(lambda prefix=topic: desk.payloads(prefix), topic)
        assert (publisher.health().reason, publisher.health().refused) == ("", 0)
