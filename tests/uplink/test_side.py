import time

import pytest

from agent.config.sources import Broker
from agent.mqtt.session import Will
from agent.uplink import side
from agent.uplink.client import UplinkClient
from agent.uplink.events import EventSender
from tests.support.broker import Mosquitto
from tests.support.messages import alarm
from tests.support.waiting import wait_until


@pytest.fixture
def uplink(outbox):
    clients = []

    def make(port):
        events = EventSender(outbox, lambda entry: [("gw/alarm", entry.payload)])
        clients.append(UplinkClient(Broker(port=port), "gw", Will("gw/will", b"x"), events=events))
        return clients[-1]

    yield make
    for client in clients:
        client.stop(time.monotonic())


def test_side_messages_keep_their_qos_and_order_and_an_alarm_goes_first(broker, outbox, uplink):
    plant, client = broker.client("gw/#"), uplink(broker.port)
    sent = [b"%d" % number for number in range(300)]
    for payload in sent:
        client.send("gw/trend", payload, qos=0)
        client.send("gw/frames", payload, qos=1)
    outbox.record([("pump", alarm())], {})
    client.connection.start()
    wait_until(lambda: len(plant.messages) == 601)
    assert plant.messages[0].topic == "gw/alarm"
    assert plant.payloads("gw/trend") == plant.payloads("gw/frames") == sent
    assert {(m.topic, m.qos) for m in plant.messages[1:]} == {("gw/trend", 0), ("gw/frames", 1)}
    late = broker.client("gw/#")
    late.publish("gw/end", b"")
    assert [m.topic for m in wait_until(lambda: late.messages)] == ["gw/end"]


def test_a_full_queue_drops_its_oldest_and_counts_them(uplink, monkeypatch):
    monkeypatch.setattr(side, "MOST_QUEUED_BYTES", 3 * len("gw/frames0"))
    with Mosquitto() as broker:
        plant, client = broker.client("gw/#"), uplink(broker.port)
        for number in range(10):
            client.send("gw/frames", b"%d" % number, qos=1)
        client.connection.start()
        wait_until(lambda: b"9" in plant.payloads())
        assert (plant.payloads(), client.side.dropped) == ([b"7", b"8", b"9"], 7)
