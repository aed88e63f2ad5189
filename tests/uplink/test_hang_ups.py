"""aedes, which closes the connection on a topic that it denies."""

import pytest

from agent.mqtt.hang_ups import HangUps, Pause
from agent.uplink import admission, events, retained
from tests.support.aedes import Aedes
from tests.support.messages import alarm, state
from tests.support.waiting import wait_until

GW = "driftbell/gw1/"
STREAMS = [f"s{number}" for number in range(40)]
MOST_CONNECTIONS = 1 + 2 * admission.DENIALS_TO_GIVE_UP


def arrived(plant):
    return [message["seq"] for message in plant.maps(GW + "alarm/")]


def speak(publisher, outbox, plant):
    """All that a gateway says about an alarm of each stream. Returns once the alarms are in."""
    last = len(arrived(plant)) + len(STREAMS)
    for name in STREAMS:
        publisher.set_state(name, state("alarm"))
        publisher.set_status({"online": True, "last": name})
        publisher.send_trend(name, {"v": 1})
        publisher.reply({"ok": True})
        outbox.record([(name, alarm())], {})
        publisher.send_frames(name, {"v": 1})
        wait_until(lambda: not outbox.pending)
    wait_until(lambda: last in arrived(plant))


@pytest.mark.parametrize(
    "denied", ["state/", "state/s3$", "status", "trend/", "frames/", "reply", "json/alarm/", "cmd"]
)
def test_a_denied_side_topic_neither_repeats_alarms_nor_keeps_the_link_flapping(
    outbox, publish, denied
):
    with Aedes(f"^{GW}{denied}") as broker:
        plant = broker.client("driftbell/#")
        publisher = publish(broker.port, commands=True, json_mirror=True)
        speak(publisher, outbox, plant)
        others = {f"{kind}/s39" for kind in ("state", "trend", "frames", "json/alarm")}
        for topic in others - {f"{denied}s39"}:
            wait_until(lambda name=GW + topic: plant.payloads(name), topic)
        wait_until(lambda: "(it closes the connection): check" in publisher.health().reason)
        speak(publisher, outbox, plant)
        health = publisher.health()
        assert f" to {GW}{denied.rstrip('$')}" in health.reason
        assert (health.link, health.protocol) == (True, "3.1.1")
        assert arrived(plant) == list(range(1, 2 * len(STREAMS) + 1))
        assert broker.connections("driftbell-gw1") <= MOST_CONNECTIONS


def test_a_topic_that_is_denied_later_is_found_and_one_that_is_granted_again_returns(
    outbox, publish, monkeypatch
):
    monkeypatch.setattr(admission, "RARELY", Pause(0.5, 0.5))
    monkeypatch.setattr(retained, "RETRY_REFUSED_AFTER", 0.05)
    with Aedes() as broker:
        plant, publisher = broker.client("driftbell/#"), publish(broker.port)
        speak(publisher, outbox, plant)
        assert (broker.connections("driftbell-gw1"), publisher.health().reason) == (1, "")
        broker.deny("/trend/")

        def trend_until(condition):
            wait_until(lambda: publisher.send_trend("s1", {"v": 2}) or condition())

        trend_until(lambda: f"denied publishing to {GW}trend/s1" in publisher.health().reason)
        broker.deny("^$")
        trend_until(lambda: {"v": 2} in plant.maps(GW + "trend/") and not publisher.health().reason)


def test_a_denied_alarm_is_kept_and_named_and_goes_once_it_is_granted(outbox, publish, monkeypatch):
    monkeypatch.setattr(admission, "ALARM_PAUSE", Pause(0.3, 0.3))
    monkeypatch.setattr(events, "RETRY_REFUSED_AFTER", 0.05)
    with Aedes("/alarm/pump") as broker:
        plant = broker.client("driftbell/#")
        outbox.record([("pump", alarm()), ("fan", alarm())], {})
        publisher = publish(broker.port)
        wait_until(lambda: f"denied publishing to {GW}alarm/pump" in publisher.health().reason)
        assert (outbox.pending, arrived(plant)) == (2, [])
        broker.deny("^$")
        wait_until(lambda: 2 in arrived(plant) and not publisher.health().reason)
        assert arrived(plant) == [1, 2]


def test_one_drop_proves_nothing_and_the_pause_grows_to_its_cap():
    hang_ups = HangUps(Pause(10, 35))
    assert not hang_ups.note(["a"], 0)
    hang_ups.answered("a")
    assert not hang_ups.note(["a", "b"], 0) and not hang_ups.denied
    pauses = [hang_ups.note(["a"], 0) and hang_ups.paused_until for _ in range(4)]
    assert (pauses, hang_ups.denied) == ([10, 20, 35, 35], {"a"})
