import json
import re

import jinja2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.alarms import commands
from agent.config.model import Upstream
from agent.detect.durations import Duration
from agent.uplink.discovery import announcements
from tests.support.messages import alarm, state
from tests.support.relay import Relay
from tests.support.waiting import wait_until

DISCOVERY_TOPIC = re.compile(r"homeassistant/\w+/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config")
MINUTE = Duration(60)


def stream_state(channels, **units):
    return state("normal", learned=1.0, channels=channels, units=units)


def latest(plant, topic):
    return json.loads(wait_until(lambda: plant.payloads(topic), topic)[-1])


def rendered(template, value):
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined)
    return environment.from_string(template).render(value_json=value)


def test_the_mirror_repeats_an_alarm_as_json_with_its_sentence(broker, outbox, publish):
    plant, publisher = broker.client("#"), publish(broker.port, json_mirror=True)
    publisher.set_state("pump", state("alarm"))
    outbox.record([("pump", alarm())], {})
    publisher.flush()
    copy = latest(plant, "driftbell/gw1/json/alarm/pump")
    assert "flow fell from 3.1 to 1.2 l/s" in copy.pop("text")
    assert copy == alarm(seq=1, gateway="gw1", stream="pump")
    assert latest(plant, "driftbell/gw1/json/state/pump")["state"] == "alarm"
    assert not plant.payloads("homeassistant")


@pytest.mark.parametrize(
    ("name", "problem"),
    [("learning", "OFF"), ("alarm", "ON"), ("acknowledged", "ON"), ("shelved", "OFF")],
)
def test_home_assistant_reads_each_state_through_its_templates(broker, publish, name, problem):
    plant, publisher = broker.client("#"), publish(broker.port, home_assistant=True)
    publisher.set_state("pump", state(name, level=0.25))
    wait_until(lambda: len(plant.payloads("homeassistant/")) == 3)
    shown = {}
    for config in map(json.loads, plant.payloads("homeassistant/")):
        value = latest(plant, config["state_topic"])
        shown[config["name"]] = rendered(config["value_template"], value)
        assert name in config.get("options", [name])
        if template := config.get("json_attributes_template"):
            assert ("flow fell" in json.loads(rendered(template, value))["message"]) == (
                problem == "ON"
            )
    assert shown == {"pump alarm": problem, "pump state": name, "pump deviation": "25"}


def test_availability_follows_the_connection_and_a_removed_stream_is_withdrawn(broker, publish):
    plant = broker.client("#")
    with Relay(broker.port) as relay:
        publisher = publish(relay.port, home_assistant=True)
        publisher.set_state("pump", state("normal"))
        publisher.set_status({"v": 1, "online": True})
        config = latest(plant, "homeassistant/binary_sensor/")

        of_agent, of_bridge = config["availability"]

        def availability():
            statuses = map(json.loads, plant.payloads(of_agent["topic"]))
            return [rendered(of_agent["value_template"], status) for status in statuses]

        wait_until(lambda: availability() and plant.payloads(of_bridge["topic"]))
        assert plant.payloads(of_bridge["topic"]) == [of_bridge["payload_available"].encode()]
        relay.cut()
        wait_until(lambda: availability() == ["online", "offline", "online"])
        publisher.set_state("pump", None)
        wait_until(lambda: plant.payloads("homeassistant/").count(b"") == 3)
        wait_until(lambda: b"" in plant.payloads(config["state_topic"]))


def announced(plant):
    """Each entity that the broker holds, by name."""
    held = {m.topic: m.payload for m in list(plant.messages) if m.topic.startswith("homeassistant")}
    return {config["name"]: config for config in map(json.loads, filter(None, held.values()))}


def test_readings_come_from_trends_with_their_units(broker, publish):
    plant, publisher = broker.client("#"), publish(broker.port, home_assistant=True, trends=MINUTE)
    publisher.set_state("pump", stream_state(["flow", "temp", "leak"], flow="l/s", temp="°C"))
    publisher.send_trend("pump", {"v": 1, "last": [3.1, None, 0.0]})
    wait_until(lambda: len(announced(plant)) == 6)
    shown = {}
    for channel in ("flow", "temp", "leak"):
        config = announced(plant)[f"pump {channel}"]
        value = rendered(config["value_template"], latest(plant, config["state_topic"]))
        shown[channel] = value, config.get("unit_of_measurement"), config.get("device_class")
    assert shown == {
        "flow": ("3.1", "l/s", None),
        "temp": ("", "°C", "temperature"),
        "leak": ("0.0", None, None),
    }


def test_buttons_send_commands_and_a_source_has_none_to_accept(broker, publish):
    heard, plant = [], broker.client("#")
    options = {"home_assistant": True, "commands": True}
    publisher = publish(broker.port, lambda payload, _: heard.append(payload), **options)
    publisher.set_state("kühler", stream_state(["temp"]))
    publisher.set_state("panel", state("normal"))
    wait_until(lambda: len(announced(plant)) == 11 and publisher.health().link)
    assert "panel acknowledge" in announced(plant)
    for label in ("acknowledge", "shelve for 1h", "this is normal too"):
        button = announced(plant)[f"kühler {label}"]
        plant.publish(button["command_topic"], button["payload_press"])
    wait_until(lambda: len(heard) == 3)
    assert [commands.read(payload) for payload in heard] == [
        {"cmd": "ack", "stream": "kühler"},
        {"cmd": "shelve", "stream": "kühler"},
        {"cmd": "accept", "stream": "kühler", "keep": True},
    ]


@pytest.mark.parametrize("state_is_late", [False, True])
def test_what_an_earlier_run_announced_is_withdrawn(broker, publish, state_is_late):
    plant, options = broker.client("#"), {"home_assistant": True, "trends": MINUTE}
    first = publish(broker.port, commands=True, **options)
    for name in ("pump", "gone", "unknown"):
        first.set_state(name, stream_state(["flow", "old"]))
    wait_until(lambda: len(announced(plant)) == 24)
    first.stop()
    second = publish(broker.port, **options)
    if state_is_late:
        second.set_state("unknown", stream_state(["flow"]))
        wait_until(lambda: len(announced(plant)) == 20)
    second.set_state("pump", stream_state(["flow"]))
    second.set_state("gone", None)
    left = {f"pump {label}" for label in ("alarm", "state", "deviation", "flow")}
    wait_until(lambda: {name for name in announced(plant) if "unknown" not in name} == left)
    assert "unknown flow" in announced(plant)


NAMES = st.text("a_.-2eé {", min_size=1, max_size=4) | st.sampled_from(["alarm", "ack", "reading"])


@given(st.lists(st.tuples(NAMES, NAMES), unique=True), st.lists(NAMES, unique=True, max_size=3))
def test_any_names_give_legal_topics_and_distinct_ids(names, channels):
    upstream, layout = Upstream(commands=True, trends=MINUTE), stream_state(channels)
    configs = [item for pair in names for item in announcements(*pair, layout, upstream).items()]
    assert all(DISCOVERY_TOPIC.fullmatch(topic) for topic, _ in configs)
    distinct = {json.loads(config)["unique_id"] for _, config in configs}
    assert len(distinct) == (6 + len(channels)) * len(names)


def test_the_entities_of_release_0_1_0_keep_their_topics_and_ids():
    configs = announcements("gw1", "tank.1", state("normal"), Upstream())
    assert {topic: json.loads(config)["unique_id"] for topic, config in configs.items()} == {
        f"homeassistant/{component}/driftbell__gw1/tank-2e-1__{role}/config": (
            f"driftbell__gw1__tank-2e-1__{role}"
        )
        for component, role in [
            ("binary_sensor", "alarm"),
            ("sensor", "state"),
            ("sensor", "deviation"),
        ]
    }
