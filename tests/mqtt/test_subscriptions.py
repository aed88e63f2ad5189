import json
import socket
import threading
from pathlib import Path

import pytest

from agent.mqtt.copies import COPIES_WITHIN, PROOF, Copies
from agent.mqtt.packets import Splitter, body_of
from tests.support.aedes import Aedes
from tests.support.broker import HOST, Mosquitto
from tests.support.relay import Relay
from tests.support.waiting import wait_until

OVERLAPPING = ["site/+/temp", "site/hall/+"]
SUBSCRIBE = 0x82


def granting_exactly(filters, folder):
    """Settings for mosquitto's dynamic security plug-in, which judges the filter itself."""
    acls = [{"acltype": "subscribeLiteral", "topic": topic, "allow": True} for topic in filters]
    rules = {
        "defaultACLAccess": {"publishClientSend": True, "publishClientReceive": True},
        "roles": [{"rolename": "reader", "acls": acls}],
        "groups": [{"groupname": "all", "roles": [{"rolename": "reader"}]}],
        "anonymousGroup": "all",
    }
    (folder / "rules.json").write_text(json.dumps(rules))
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"))
    return f"plugin {plugin}\nplugin_opt_config_file {folder / 'rules.json'}"


def assert_each_arrives_once(broker, probe, values):
    device = broker.client()
    for value in values:
        device.publish("site/hall/temp", value)
    device.publish("site/hall/end", b"end")
    wait_until(lambda: probe.messages and probe.messages[-1][1] == b"end")
    assert [payload for _, payload, _ in probe.messages] == [*values, b"end"]


def test_an_acl_that_grants_exactly_the_filters_is_enough(connect, tmp_path):
    with Mosquitto(settings=granting_exactly(OVERLAPPING, tmp_path)) as broker:
        wider = connect(broker.port, client_id="wider", subscriptions=["site/+/+"])
        wider.wait_reason("denied subscribing to site/+/+ (not authorized)")
        probe = connect(broker.port, subscriptions=OVERLAPPING).wait_up()
        assert_each_arrives_once(broker, probe, [b"1", b"1", b"1", b"2", b"1"])


def test_a_broker_that_sends_one_copy_loses_no_repeated_value(connect):
    with Aedes() as broker:
        probe = connect(broker.port, subscriptions=OVERLAPPING).wait_up()
        assert_each_arrives_once(broker, probe, [b"1", b"2", b"2", b"2", b"2", b"3", b"3"])


def test_a_lost_copy_is_outweighed_and_slow_repeats_are_no_copies():
    copies = Copies(OVERLAPPING)
    payloads = [-1, *(number for number in range(PROOF + 3) for _ in range(2))]
    kept = [payload for payload in payloads if not copies.is_copy("site/hall/temp", payload, 0)]
    assert kept[-4:] == [PROOF - 1, PROOF, PROOF + 1, PROOF + 2]
    copies = Copies(OVERLAPPING)
    assert not any(copies.is_copy("site/hall/temp", 7, 2 * COPIES_WITHIN * n) for n in range(5))


def test_a_filter_that_costs_the_connection_is_named_and_the_others_are_read(connect):
    with Aedes("^secret") as broker:
        topics = [*(f"open/{number}" for number in range(20)), "secret/a", "open/last"]
        probe = connect(broker.port, client_id="driftbell-gw1:in", subscriptions=topics)
        probe.wait_reason("denied subscribing to secret/a (it closes the connection)")
        broker.client().publish("open/last", b"1")
        assert wait_until(lambda: probe.messages) == [("open/last", b"1", False)]
        assert broker.connections("driftbell-gw1:in") == 3


def test_subscriptions_keep_to_the_packet_size(connect):
    with Mosquitto(settings="max_packet_size 150") as broker:
        probe = connect(broker.port, subscriptions=[f"{n:060}" for n in range(20)]).wait_up()
        assert probe.links == [(True, "")]


@pytest.fixture
def eight_at_most():
    """A model of AWS IoT Core, which hangs up on a SUBSCRIBE with more than 8 filters."""
    granted = []

    def serve(server):
        with server.accept()[0] as client:
            client.recv(4096)
            client.sendall(b"\x20\x03\x00\x00\x00")
            splitter = Splitter(version5=True)
            while data := client.recv(4096):
                for body in (body_of(p) for p in splitter.feed(data) if p[0] == SUBSCRIBE):
                    filters, rest = [], body[3:]
                    while rest:
                        end = 2 + int.from_bytes(rest[:2])
                        filters.append(rest[2:end].decode())
                        rest = rest[end + 1 :]
                    if len(filters) > 8:
                        return
                    granted.extend(filters)
                    client.sendall(bytes([0x90, 3 + len(filters), *body[:3], *bytes(len(filters))]))

    with socket.create_server((HOST, 0)) as server:
        threading.Thread(target=serve, args=[server], daemon=True).start()
        yield server.getsockname()[1], granted


@pytest.mark.parametrize("count", [9, 1000])
def test_many_filters_go_in_batches_of_eight(eight_at_most, connect, count):
    port, granted = eight_at_most
    topics = [f"t/{number}" for number in range(count)]
    probe = connect(port, subscriptions=topics).wait_up()
    assert (granted, probe.links) == (topics, [(True, "")])


@pytest.mark.parametrize(
    ("farewell", "words"),
    [
        (b"\xe0\x01\x97", "closed the connection: quota exceeded"),
        (b"\xe0\x01\x8b", "closed the connection: server shutting down"),
        (b"\xe0\x0a\x98\x08\x1f\x00\x05\x1bmove", "administrative action: \\x1bmove"),
        (b"\xe0\x01\xee", "closed the connection: reason 0xEE"),
        (b"\xe0\x01\x8e", "another client uses the same id"),
    ],
)
def test_a_repeated_drop_is_told_with_the_brokers_own_reason(connect, farewell, words):
    drops = []

    def accept_and_drop(_):
        drops.append(farewell)
        return b"\x20\x03\x00\x00\x00" + farewell

    with Relay(0, accept_and_drop) as relay:
        probe = connect(relay.port)
        wait_until(lambda: len(drops) > 4)
        assert {words in reason for up, reason in probe.links if not up} == {True}


def test_the_brokers_keep_alive_is_kept(connect):
    with Mosquitto(settings="max_keepalive 10\nlog_type all") as broker:
        probe = connect(broker.port).wait_up()
        # mosquitto drops a client after 15 s; the ping would be due after 20 s without this.
        wait_until(lambda: "PINGREQ from probe" in broker.log)
        assert probe.links == [(True, "")]
