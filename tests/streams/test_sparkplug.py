"""Sparkplug B from Eclipse Tahu's client, through the router."""

from collections import deque

import pytest

from agent.decode.payload import TOO_LARGE, Unusable
from agent.streams import sparkplug_host
from agent.streams.messages import Delivery
from tests.devices.senders import TYPES, EdgeNode, tahu
from tests.streams.rig import MQTT, Rig, stream

METRICS = {"a": (TYPES.Double, 1.5), "b": (TYPES.Int16, 2)}
STALE = ("stale", True, "a", "b")


class Subscriber(Rig):
    def __init__(self, keys='channels = ["a", "b"]', topic="spBv1.0/works/#"):
        super().__init__(MQTT + stream(f'format = "sparkplug"\n{keys}', topic=topic))
        self.node, self.rebirths = EdgeNode(), deque()

    def hear(self, *messages, retained=False):
        for topic, payload in messages:
            self._feed(
                Delivery("in", [(topic, payload, retained, self.now)], (), None, self.rebirths)
            )
            self.wait(1)
        return self

    def born(self, metrics=METRICS):
        return self.hear(self.node.birth(), self.node.device_birth("pump", metrics))

    def data(self, values, change=lambda payload: None):
        return self.hear(self.node.data("pump", values, change))

    def seen(self):
        return self.rows("s.gw.pump")


def test_each_device_gets_a_stream_and_what_did_not_change_is_held():
    rig = Subscriber().born()
    rig.hear(rig.node.device_birth("fan", {"b": (TYPES.Float, 9)}), rig.node.data("fan", {"b": 8}))
    rig.data({"b": -3})
    assert list(rig.router.streams()) == ["s.gw.pump", "s.gw.fan"]
    assert (rig.seen(), rig.rows("s.gw.fan")) == ([[1.5, 2], [1.5, -3]], [[None, 9], [None, 8]])
    assert rig.held("s.gw.pump") == [[False, False], [True, False]]
    for _ in range(300):  # past the end of seq, and past a day
        rig.data({"b": 1}).hear(rig.node.data("fan", {"b": 1}))
        rig.now += 600
    assert (rig.told(), list(rig.rebirths), rig.router.links()["in"].counters["gaps"]) == (
        [],
        [],
        0,
    )


@pytest.mark.parametrize(
    ("topic", "name"),
    [
        ("", "s.works.gw.pump"),
        ("spBv1.0/+/DDATA/+/+", "s.works.gw.pump"),
        ("spBv1.0/works/+/gw/#", "s.pump"),
        ("spBv1.0/works/+/gw/pump", "s"),
    ],
)
def test_spellings_of_the_topic(topic, name):
    assert Subscriber(topic=topic).born().rows(name) == [[1.5, 2]]


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        *((f"Int{bits}", v) for bits in (8, 16, 32, 64) for v in (-1, -(2 ** (bits - 1)), 100)),
        *((f"UInt{bits}", 2**bits - 1) for bits in (8, 16, 32, 64)),
        ("Float", -0.25),
        ("Boolean", True),
        ("Boolean", False),
        ("String", "21.5"),
    ],
)
def test_types(kind, value):
    rig = Subscriber().born({"a": (getattr(TYPES, kind), value)}).data({"a": value})
    assert rig.seen() == [[float(value), None]] * 2


def test_a_negative_number_that_was_extended_to_32_bits():
    rig = (
        Subscriber().born().data({"b": 0}, lambda p: setattr(p.metrics[0], "int_value", 2**32 - 87))
    )
    assert rig.seen()[-1] == [1.5, -87]


def test_a_death_is_stale_at_once_and_a_birth_clears_it():
    for death in (lambda node: node.death(), lambda node: node.device_death("pump")):
        rig = Subscriber().born()
        rig.hear(death(rig.node))
        rig.wait(30)
        assert rig.told() == [STALE]
        assert "is offline" in rig.conditions[0].reason
        assert rig.born().told() == [STALE, ("stale", False, "a", "b")]


def test_a_late_will_or_a_sleepers_death_raises_nothing():
    rig = Subscriber().born()
    sleeper = Subscriber('sleeps = true\nchannels = ["a"]').born()
    assert rig.hear(rig.node.death(7)).told() == sleeper.hear(sleeper.node.death()).told() == []
    assert rig.data({"a": 2}).seen()[-1] == [2, 2]


def test_after_a_gap_a_death_is_believed_since_its_birth_may_have_been_lost():
    rig = Subscriber().born()
    rig.node.birth(1)
    assert rig.data({"a": 1}).hear(rig.node.death(1)).told() == [STALE]


def test_only_a_birth_that_differs_needs_saving():
    rig = Subscriber().born()
    saved = rig.router.revision()
    assert rig.born().router.revision() == saved
    rig.node.aliases.clear()
    assert rig.born(dict(reversed(METRICS.items()))).router.revision() != saved


def test_a_gap_drops_held_values_and_asks_for_one_rebirth_a_minute():
    rig = Subscriber().born()
    for _ in range(3):
        rig.node.data("pump", {"a": 9})  # lost
        rig.data({"b": 3})
    assert rig.seen()[1:] == [[None, 3]] * 3
    assert (rig.router.links()["in"].counters["gaps"], list(rig.rebirths)) == (
        3,
        ["spBv1.0/works/NCMD/gw"],
    )


@pytest.mark.parametrize("event", ["death", "birth", "too large"])
def test_old_aliases_are_not_used_once_they_are_known_to_be_old(event):
    rig = Subscriber().born()
    too_large = "spBv1.0/works/DBIRTH/gw/pump", Unusable(TOO_LARGE)
    rig.hear(too_large if event == "too large" else getattr(rig.node, event)())
    assert len(rig.data({"a": 9}).seen()) == 1
    assert "no birth has named alias 1" in rig.stats("s.gw.pump").reason
    assert len(rig.rebirths) == 1


def test_a_new_birth_may_swap_the_aliases_and_a_reload_keeps_them():
    rig = Subscriber().born()
    rig.node.aliases.clear()
    rig.born(dict(reversed(METRICS.items())))
    rig.reload(
        MQTT + stream('format = "sparkplug"\nchannels = ["a", "b"]', topic="spBv1.0/works/#")
    )
    assert (rig.data({"a": 9}).seen()[-1], list(rig.rebirths)) == ([9, 2], [])


def test_a_retained_birth_gives_aliases_and_no_readings():
    rig = Subscriber()
    rig.hear(
        rig.node.birth(), rig.node.device_birth("pump", METRICS), rig.node.death(), retained=True
    )
    assert (rig.data({"a": 9}).seen(), rig.told()) == ([[9, None]], [])


def _bad_quality(payload):
    payload.metrics[0].properties.keys.append("Quality")
    payload.metrics[0].properties.values.add(type=3, int_value=500)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda payload: setattr(payload.metrics[0], "is_null", True), "null"),
        (_bad_quality, "quality is 500"),
        (lambda payload: setattr(payload.metrics[0], "int_value", 7), "not a number of its type"),
    ],
)
def test_a_metric_that_turns_bad_once_is_invalid_until_it_is_good(change, cause):
    rig = Subscriber().born().data({"a": 9}, change)
    for _ in range(5):
        rig.data({"b": 1})
    assert (rig.seen()[-1], rig.told()) == ([None, 1], [("invalid", True, "a")])
    assert cause in rig.conditions[0].reason
    assert rig.data({"a": 1}).data({"b": 2}).data({"b": 3}).told()[1:] == [("invalid", False, "a")]


def test_history_is_skipped_and_several_values_keep_their_order():
    def change(payload):
        payload.metrics[0].is_historical = True
        payload.metrics[2].timestamp -= 500

    rig = Subscriber().born().data([("a", 7), ("a", 9), ("a", 8)], change)
    assert (rig.seen()[1:], rig.router.links()["in"].counters["historical"]) == (
        [[8, 2], [9, 2]],
        1,
    )


def test_templates_and_units():
    rig = Subscriber('channels = { p = { path = "Motor/Power", unit = "W" } }')
    rig.hear(rig.node.birth())
    for kind, name, value in (("DBIRTH", "Motor", 1.5), ("DDATA", None, 2.5)):
        payload = rig.node.payload()
        motor = tahu.initTemplateMetric(payload, name, 5, "MotorType")
        tahu.addMetric(motor, "Power", None, TYPES.Double, value)
        if name:
            motor.metrics[0].properties.keys.append("engUnit")
            motor.metrics[0].properties.values.add(type=12, string_value="kW")
        rig.hear(rig.node.message(kind, "pump", payload))
    assert rig.seen() == [[1500], [2500]]


def test_limits_and_rubbish(monkeypatch):
    monkeypatch.setattr(sparkplug_host, "MAX_DEVICES", 3)
    monkeypatch.setattr(sparkplug_host, "MAX_METRICS", 8)
    rig = Subscriber()
    rig.hear(
        *((f"spBv1.0/works/NDATA/n{n}", b"\xff") for n in range(9)), ("spBv1.0/STATE/x", b"{}")
    )
    assert "not a Sparkplug B payload" in rig.router.links()["in"].rejected_reason
    rig.born().hear(rig.node.device_birth("wide", {str(n): (TYPES.Int8, 1) for n in range(9)}))
    assert "or 8 metrics" in rig.router.links()["in"].rejected_reason
    payload = inner = rig.node.payload()
    for _ in range(9):
        inner = tahu.initTemplateMetric(inner, "t", None, "T")
    rig.hear(rig.node.message("DBIRTH", "deep", payload))
    assert "nested more than 8" in rig.router.links()["in"].rejected_reason
    assert rig.data({"a": 9}).seen() == [[1.5, 2], [9, 2]]
