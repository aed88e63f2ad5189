import json
import re

import jinja2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.uplink.discovery import announcements
from tests.support.messages import alarm, state
from tests.support.relay import Relay
from tests.support.waiting import wait_until

DISCOVERY_TOPIC = re.compile(r"homeassistant/\w+/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config")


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

        def availability():
            statuses = map(json.loads, plant.payloads(config["availability_topic"]))
            return [rendered(config["availability_template"], status) for status in statuses]

        wait_until(availability)
        relay.cut()
        wait_until(lambda: availability() == ["online", "offline", "online"])
        publisher.set_state("pump", None)
        wait_until(lambda: plant.payloads("homeassistant/").count(b"") == 3)
        wait_until(lambda: b"" in plant.payloads(config["state_topic"]))


@given(st.lists(st.tuples(*[st.text("a_.-2eé {", min_size=1, max_size=4)] * 2), unique=True))
def test_any_names_give_legal_topics_and_distinct_ids(names):
    configs = [item for pair in names for item in announcements(*pair).items()]
    assert all(DISCOVERY_TOPIC.fullmatch(topic) for topic, _ in configs)
    assert len({json.loads(config)["unique_id"] for _, config in configs}) == 3 * len(names)
