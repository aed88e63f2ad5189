import msgpack

from agent.uplink import events, retained
from tests.support.broker import Mosquitto
from tests.support.messages import alarm, state
from tests.support.relay import Relay
from tests.support.waiting import wait_until

ALARMS = "driftbell/gw1/alarm/"


def arrived(plant):
    return [message["seq"] for message in plant.maps(ALARMS)]


def test_alarms_are_qos_1_and_only_state_and_status_are_retained(broker, outbox, publish):
    plant, publisher = broker.client("#"), publish(broker.port)
    outbox.record([("pump", alarm())], {})
    publisher.flush()
    publisher.set_state("pump", state("alarm"))
    publisher.set_status({"online": True})
    publisher.reply({"ok": True})
    wait_until(lambda: len(plant.messages) == 4)
    assert {message.qos for message in plant.messages} == {1}
    assert plant.wait_for(ALARMS + "pump", seq=1)["ch"] == ["flow"]
    late = broker.client("#")
    late.publish("end", b"")
    wait_until(lambda: late.payloads("end"))
    assert {m.topic for m in late.messages if m.retained} == {
        "driftbell/gw1/state/pump",
        "driftbell/gw1/status",
    }


def test_what_was_recorded_offline_arrives_once_and_in_order(outbox, publish):
    with Mosquitto(persistent=True) as broker:
        plant = broker.client(ALARMS + "#", session="plant")
        broker.stop()
        publisher = publish(broker.port)
        for number in range(200):
            outbox.record([(f"s{number % 7}", alarm())], {})
            publisher.flush()
        wait_until(lambda: "is the broker running" in publisher.health().reason)
        assert (publisher.health().link, publisher.health().pending) == (False, 200)
        broker.start()
        wait_until(lambda: 200 in arrived(plant) and not outbox.pending)
        assert arrived(plant) == list(range(1, 201))


def test_an_event_stays_until_its_acknowledgement_comes(broker, outbox, publish):
    plant = broker.client(ALARMS + "#")
    with Relay(broker.port) as relay:
        publisher = publish(relay.port)
        wait_until(lambda: publisher.health().link)
        relay.stall(requests=False)
        outbox.record([("pump", alarm())] * 2, {})
        publisher.flush()
        wait_until(lambda: relay.swallowed)
        assert outbox.pending == 2
        relay.cut()
        wait_until(lambda: 2 in arrived(plant) and not outbox.pending)
    assert arrived(plant) == [1, 1, 2]


def test_a_denied_publish_is_reported_kept_and_not_overtaken(outbox, publish, monkeypatch, caplog):
    for module in (events, retained):
        monkeypatch.setattr(module, "RETRY_REFUSED_AFTER", 0.02)
    with Mosquitto(acl=f"topic read #\ntopic write {ALARMS}fan\n") as broker:
        plant, publisher = broker.client("#"), publish(broker.port)
        outbox.record([("pump", alarm()), ("fan", alarm())], {})
        publisher.flush()
        wait_until(lambda: publisher.health().refused >= 3)
        health = publisher.health()
        assert f"denied publishing to {ALARMS}pump" in health.reason
        assert (health.link, health.pending, arrived(plant)) == (True, 2, [])
        assert caplog.text.count("denied publishing") == 1
        broker.set_acl(f"topic read #\ntopic write {ALARMS}#\n")
        publisher.set_state("pump", state("alarm"))
        wait_until(lambda: "state/pump" in publisher.health().reason)
        wait_until(lambda: arrived(plant) == [1, 2])
        broker.set_acl("topic readwrite #\n")
        plant.wait_for("driftbell/gw1/state/pump", state="alarm")
        wait_until(lambda: not publisher.health().reason)


def test_retained_values_return_after_the_broker_forgets_them(broker, publish):
    publisher = publish(broker.port)
    for number in range(50):
        publisher.set_state(f"s{number}", state("normal"))
    broker.client("#").wait_for("driftbell/gw1/state/s49")
    broker.restart()
    plant = broker.client("driftbell/gw1/state/#")
    wait_until(lambda: len({m.topic for m in plant.messages}) == 50)
    publisher.set_state("s7", None)
    wait_until(lambda: b"" in plant.payloads("driftbell/gw1/state/s7"))


def test_offline_is_said_by_the_will_and_by_a_clean_stop(broker, outbox, publish):
    plant = broker.client("driftbell/#")

    def online():
        return [status["online"] for status in plant.maps("driftbell/gw1/status")]

    with Relay(broker.port) as relay:
        publisher = publish(relay.port)
        publisher.set_status({"v": 1, "online": True})
        wait_until(online)
        relay.cut()
        wait_until(lambda: online() == [True, False, True])
        outbox.record([("pump", alarm())], {})
        publisher.flush()
        publisher.stop()
        wait_until(lambda: online()[:4] == [True, False, True, False])
    assert broker.client("#").wait_for("driftbell/gw1/status") == {"v": 1, "online": False}


def test_stop_returns_though_the_broker_never_answers(broker, outbox, publish):
    with Relay(broker.port) as relay:
        publisher = publish(relay.port)
        wait_until(lambda: publisher.health().link)
        relay.stall()
        outbox.record([("pump", alarm())], {})
        publisher.flush()
        publisher.stop()
    assert outbox.pending == 1


def test_commands_are_subscribed_to_only_when_enabled(publish):
    with Mosquitto(settings="log_type all") as broker:
        plant, heard = broker.client("driftbell/gw1/status"), []
        plant.publish("driftbell/gw1/cmd", msgpack.packb({"cmd": "ack"}), retain=True)
        deaf = publish(broker.port)
        deaf.set_status({"online": True})
        plant.wait_for("driftbell/gw1/status", online=True)
        deaf.stop()
        assert "SUBSCRIBE from driftbell-gw1" not in broker.log
        publish(broker.port, lambda *command: heard.append(command), commands=True)
        assert wait_until(lambda: heard) == [(msgpack.packb({"cmd": "ack"}), True)]
        assert "SUBSCRIBE from driftbell-gw1" in broker.log


def test_replies_that_cannot_be_sent_are_capped_and_counted(publish):
    with Mosquitto(started=False) as broker:
        publisher = publish(broker.port)
        for _ in range(retained.MOST_REPLIES + 5):
            publisher.reply({"ok": True})
        assert publisher.health().refused == 5
