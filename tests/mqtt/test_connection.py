import socket
import subprocess
import sys
import time

import pytest

from agent.config.sources import Broker
from agent.mqtt.limits import Limits
from agent.mqtt.packets import MAX_PACKET
from agent.mqtt.retry import LONGEST_DELAY, Retry
from agent.mqtt.session import Session, Will
from tests.support.broker import Mosquitto, reserve_port
from tests.support.relay import Relay
from tests.support.waiting import wait_until

AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def serve():
    listeners = {"default": {"type": "tcp", "bind": "127.0.0.1:" + sys.argv[1]}}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()
    print("ready", flush=True)
    await asyncio.Event().wait()

asyncio.run(serve())
"""


def asks_for_version_5(connect_packet):
    return b"MQTT\x05" in connect_packet


def test_starts_without_the_broker_and_subscribes_again_after_each_restart(connect):
    with Mosquitto(started=False) as broker:
        probe = connect(broker.port, subscriptions=["a/#"])
        probe.wait_reason("is the broker running")
        for times in (1, 2):
            broker.restart()
            probe.wait_up(times)
            broker.client().publish("a/b", b"%d" % times)
            wait_until(lambda n=times: len(probe.messages) == n)
        assert probe.messages == [("a/b", b"1", False), ("a/b", b"2", False)]
        assert probe.connection.protocol == "5"


def test_the_link_is_up_before_a_retained_message_which_is_marked(broker, connect):
    broker.client().publish("a", b"old", retain=True)
    probe = connect(broker.port, subscriptions=["a"])
    wait_until(lambda: probe.messages)
    assert probe.all == [(True, ""), ("a", b"old", True)]


@pytest.mark.parametrize("answer", [b"\x20\x02\x00\x01", b"\x20\x03\x00\x84\x00", b""])
def test_falls_back_to_3_1_1_with_no_link_failure(broker, connect, answer):
    with Relay(broker.port, lambda first: answer if asks_for_version_5(first) else None) as relay:
        probe = connect(relay.port, subscriptions=["a"]).wait_up()
        broker.client().publish("a", b"1")
        wait_until(lambda: probe.messages)
        assert (probe.connection.protocol, probe.links) == ("3.1.1", [(True, "")])


def test_falls_back_against_a_real_3_1_1_broker(connect):
    with reserve_port() as holder:
        port = holder.getsockname()[1]
        command = [sys.executable, "-c", AMQTT, str(port)]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as amqtt:
            try:
                assert amqtt.stdout.readline() == b"ready\n"
                assert connect(port, subscriptions=["a"]).wait_up().connection.protocol == "3.1.1"
            finally:
                amqtt.kill()


def test_one_hang_up_does_not_cost_mqtt_5(broker, connect):
    answers = iter([b""])
    with Relay(broker.port, lambda _: next(answers, None)) as relay:
        assert connect(relay.port).wait_up().connection.protocol == "5"


def test_a_callback_that_raises_does_not_end_the_thread(broker, connect, caplog):
    quotients = []
    connect(
        broker.port,
        subscriptions=["a"],
        on_message=lambda _, payload, __: quotients.append(6 // int(payload)),
        on_turn=lambda: 1 // 0,
    ).wait_up()
    peer = broker.client()
    peer.publish("a", b"0")
    peer.publish("a", b"3")
    assert wait_until(lambda: quotients) == [2]
    assert "could not handle a message on a" in caplog.text


def test_an_oversize_message_is_reported_and_the_next_arrives(broker, connect):
    oversize = []
    probe = connect(broker.port, subscriptions=["#"], qos=1, on_oversize=oversize.append).wait_up()
    peer = broker.client()
    peer.publish("big", bytes(4 * MAX_PACKET))
    peer.publish("small", b"1")
    assert wait_until(lambda: probe.messages) == [("small", b"1", False)]
    assert (oversize, probe.links) == (["big"], [(True, "")])


def test_a_stalled_connection_is_noticed_and_replaced(broker, connect):
    with Relay(broker.port) as relay:
        probe = connect(relay.port, keepalive=1).wait_up()
        wait_until(lambda: relay.stall(requests=False) or "answering" in str(probe.links))
        assert str(relay.port) in probe.wait_up(2).wait_reason("has stopped answering")


def test_a_receiver_that_is_far_behind_keeps_its_connection(broker, connect):
    taken = []

    def take_slowly(_topic, payload, _retained):
        time.sleep(0.02)
        taken.append(len(payload))

    probe = connect(broker.port, subscriptions=["a"], keepalive=1, on_message=take_slowly).wait_up()
    peer = broker.client()
    for _ in range(200):
        peer.publish("a", bytes(30_000), qos=0)
    wait_until(lambda: len(taken) == 200 or len(probe.links) > 1)
    assert probe.links == [(True, "")]


@pytest.mark.parametrize("topics", [0, 3000])
def test_two_clients_with_one_id_are_told_so(broker, connect, topics):
    options = {"client_id": "twin", "subscriptions": [f"t/{number}" for number in range(topics)]}
    first = connect(broker.port, **options).wait_up()
    connect(broker.port, **options)
    assert "the same id, 'twin'" in first.wait_reason("another client")


@pytest.mark.parametrize("leave_will", [True, False])
def test_the_will_is_published_only_if_left(broker, connect, leave_will):
    peer = broker.client("will")
    probe = connect(broker.port, will=Will("will", b"gone")).wait_up()
    probe.connection.stop(leave_will=leave_will)
    wait_until(lambda: "probe closed" in broker.log or "probe disconnected" in broker.log)
    peer.publish("will", b"end")
    wait_until(lambda: b"end" in peer.payloads())
    assert peer.payloads() == [b"gone"] * leave_will + [b"end"]


def test_a_server_that_is_no_broker_is_a_plain_failure(broker, connect):
    with Relay(broker.port, lambda _: b"HTTP/1.1 400 Bad Request\r\n\r\n") as relay:
        assert f"127.0.0.1:{relay.port}" in connect(relay.port).wait_reason("without an answer")


def test_small_packets_are_sent_at_once(broker, connect):
    opened = connect(broker.port).wait_up().connection._session.client.socket()
    assert opened.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_a_socket_that_paho_has_closed_holds_no_unsent_bytes(broker):
    session = Session(Broker(port=broker.port), "probe", version5=True, persistent=False)
    session.open(None, 20, Limits())
    session.client.socket().close()
    assert session.unsent_bytes == 0


def test_the_delay_grows_to_a_cap_and_a_good_connection_resets_it():
    retry = Retry()
    delays = [retry.after_failure() for _ in range(9)]
    assert delays == sorted(delays) and delays[-2:] == [LONGEST_DELAY] * 2
    assert retry.after_connection(lasted=3600) == delays[0]


def test_a_broker_that_answers_pings_but_no_publish_is_left(broker, connect):
    ready = []

    def send():
        if ready and not ready[0]._published:
            ready[0].publish("a", b"unlucky")

    with Relay(broker.port) as relay:
        relay.swallows = lambda data: b"unlucky" in data
        probe = connect(relay.port, keepalive=1, on_turn=send).wait_up()
        ready.append(probe.connection)
        assert str(relay.port) in probe.wait_reason("has stopped acknowledging")
