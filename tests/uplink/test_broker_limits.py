"""mosquitto with each of its restrictions."""

import json

import msgpack
import pytest

from agent.alarms import wire
from agent.alarms.describe import describe
from agent.uplink import events, retained
from agent.uplink.shorten import shortened
from tests.support.broker import Mosquitto
from tests.support.daemon import Daemon
from tests.support.messages import alarm, state
from tests.support.pump import FAULT, Pump, mqtt_toml
from tests.support.relay import Relay
from tests.support.waiting import wait_until

GW = "driftbell/gw1/"
STATUS = {"v": 1, "online": True, "health": "degraded", "problems": ["p" * 300] * 3}


def arrived(plant):
    return [message["seq"] for message in plant.maps(GW + "alarm/")]


def warnings(publisher):
    return " ".join(publisher.health().warnings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("", []),
        ("retain_available false", ["retains nothing"]),
        ("max_qos 0", ["only QoS 0"]),
        ("max_qos 0\nretain_available false", ["only QoS 0", "retains nothing"]),
        ("max_inflight_messages 1", []),
    ],
)
def test_all_arrives_once_and_a_weaker_guarantee_is_told(outbox, publish, settings, words):
    with Mosquitto(settings=settings) as broker, Relay(broker.port) as relay:
        plant, heard = broker.client("driftbell/#"), []
        publisher = publish(relay.port, lambda cmd, _: heard.append(cmd), commands=True)
        outbox.record([("pump", alarm())] * 20, {})
        publisher.set_state("pump", state("alarm"))
        publisher.set_status(STATUS)
        publisher.send_trend("pump", {"v": 1})
        publisher.send_frames("pump", {"v": 1})
        for kind in ("state/pump", "status", "trend/pump", "frames/pump"):
            plant.wait_for(GW + kind)
        wait_until(lambda: 20 in arrived(plant) and not outbox.pending)
        plant.publish(GW + "cmd", b"ack", qos=0)
        assert wait_until(lambda: heard) == [b"ack"]
        health = publisher.health()
        assert (arrived(plant), health.reason, health.protocol) == (list(range(1, 21)), "", "5")
        assert len(publisher.health().warnings) == len(words)
        assert all(word in warnings(publisher) for word in words)
        assert broker.log.count("as driftbell-gw1 ") == 1
        relay.cut()
        plant.wait_for(GW + "status", online=False)


def test_at_qos_0_an_alarm_stays_until_the_broker_is_known_to_have_it(outbox, publish):
    with Mosquitto(settings="max_qos 0") as broker, Relay(broker.port) as relay:
        plant, publisher = broker.client("driftbell/#"), publish(relay.port)
        wait_until(lambda: publisher.health().link)
        relay.stall()
        outbox.record([("pump", alarm())], {})
        publisher.flush()
        wait_until(lambda: relay.swallowed)
        assert outbox.pending == 1
        relay.cut()
        assert wait_until(lambda: not outbox.pending and arrived(plant)) == [1]


@pytest.mark.parametrize("limit", ["max_packet_size 200", "message_size_limit 150"])
def test_what_is_too_large_is_shortened_or_left_out(outbox, publish, monkeypatch, limit):
    for module in (events, retained):
        monkeypatch.setattr(module, "RETRY_REFUSED_AFTER", 0.02)
    with Mosquitto(settings=limit) as broker:
        plant, publisher = broker.client("driftbell/#"), publish(broker.port)
        publisher.send_frames("pump", {"v": 1, "rows": [[1.5]] * 100})
        publisher.set_status(STATUS)
        publisher.set_state("pump", state("alarm", units={str(n): "°C" for n in range(64)}))
        outbox.record([("pump", alarm(ch=["c" * 60] * 3)), ("pump", alarm("cleared"))], {})
        publisher.flush()
        assert plant.wait_for(GW + "status", online=True)["health"] == "degraded"
        short = plant.wait_for(GW + "state/pump", cut=True)
        assert (len(short["alarms"]), "units" in short) == (1, False)
        wait_until(lambda: 2 in arrived(plant) and not outbox.pending)
        first, second = plant.maps(GW + "alarm/")
        assert (first["kind"], first["ch"], first["cut"]) == ("raised", ["c" * 60], True)
        assert second.keys() == alarm("cleared", seq=2).keys()
        assert "limits the size of a message" in warnings(publisher)
        assert (publisher.health().reason, plant.payloads(GW + "frames")) == ("", [])
        assert broker.log.count("as driftbell-gw1 ") == 1


def test_an_alarm_that_cannot_fit_is_kept_and_the_limit_is_named(outbox, publish):
    with Mosquitto(settings="message_size_limit 20") as broker:
        outbox.record([("pump", alarm())], {})
        publisher = publish(broker.port)
        wait_until(lambda: "(packet too large): raise the" in publisher.health().reason)
        assert outbox.pending == 1


@pytest.mark.parametrize("as_json", [False, True])
def test_each_shorter_alarm_fits_and_can_be_put_into_words(as_json):
    whole = alarm(seq=7, sd=3.5, ev=8, ch=["flow", "temperature", "pressure"])
    payload = json.dumps(whole).encode() if as_json else wire.encode(whole)
    versions = {most: shortened(payload, most) for most in range(len(payload))}
    assert versions[10] is None and len(set(versions.values())) >= 4
    for most, version in versions.items():
        if version is not None:
            short = (json.loads if as_json else msgpack.unpackb)(version)
            assert len(version) <= most and describe(short)
            assert (short["seq"], short["kind"], short["cause"]) == (7, "raised", "change")


def test_a_denied_json_copy_holds_up_no_alarm(outbox, publish):
    with Mosquitto(acl=f"topic read #\ntopic write {GW}alarm/#\n") as broker:
        plant = broker.client("#")
        outbox.record([("pump", alarm())] * 3, {})
        publisher = publish(broker.port, json_mirror=True)
        wait_until(lambda: 3 in arrived(plant) and not outbox.pending)
        assert arrived(plant) == [1, 2, 3]
        assert f"denied publishing to {GW}json/alarm/pump" in publisher.health().reason


def test_the_daemon_delivers_through_every_limit_at_once_and_status_says_so(tmp_path):
    limits = "max_qos 0\nretain_available false\nmax_packet_size 300\nmax_keepalive 10"
    with (
        Mosquitto(settings=limits) as broker,
        Daemon(tmp_path, mqtt_toml(broker.port, "pump"), broker.port) as daemon,
    ):
        plant = broker.client("driftbell/#")
        daemon.wait_links()
        for flow, temp in [*Pump().rows(400), *Pump(1).rows(30, FAULT)]:
            plant.publish("plant/pump", json.dumps({"flow": flow, "temp": temp}), qos=0)
        plant.wait_for(GW + "alarm/pump", kind="raised", cause="change")
        plant.wait_for(GW + "status", health="alarm")
        said = daemon.cli("status").stdout
        assert all(words in said for words in ("only QoS 0", "retains nothing", "limits the size"))
