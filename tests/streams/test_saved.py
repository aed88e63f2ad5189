import json
from pathlib import Path

import msgpack
import pytest

from tests.streams.rig import MQTT, Rig, serial, stream

FIXTURE = Path(__file__).parents[1] / "fixtures" / "router-v1.json"
TANKS = MQTT + stream('channels = ["a"]\ntime = "ts"', "tanks", "tank/+")


def restarted(toml, snapshot):
    rig = Rig(toml, up=False)
    rig.router.restore(msgpack.unpackb(msgpack.packb(snapshot)))
    rig.link(True)
    return rig


def test_version_1_restores_devices_times_and_rhythm():
    saved = json.loads(FIXTURE.read_text())
    rig = restarted(TANKS, saved)
    assert list(rig.router.streams()) == ["tanks.7"]
    rig.send({"a": 1, "ts": 1772442900}, topic="tank/7", gap=65)
    assert (rig.rows("tanks.7"), rig.told()) == ([], [("stale", True, "a")])


@pytest.mark.parametrize(("alive", "silent"), [([], ("a", "b")), ([{"a": 1}], ("b",))])
def test_nightly_reboots_do_not_hide_a_silence(alive, silent):
    toml = MQTT + stream('channels = ["a", "b"]')
    rig, told = Rig(toml), []
    rig.send({"a": 1, "b": 2})
    for _ in range(3):
        for _ in range(24):
            rig.send(*alive)
            rig.now += 3600
            rig.wait(0)
        told.append(rig.told())
        rig = restarted(toml, rig.router.snapshot())
    assert told == [[], [], [("stale", True, *silent)]]


def test_a_csv_heading_is_remembered():
    toml = serial("csv") + stream('channels = ["hum"]', topic="")
    before = Rig(toml)
    before.send("temp,hum", topic="")
    rig = restarted(toml, before.router.snapshot())
    rig.send("22,51", topic="")
    assert rig.rows() == [[51]]


def test_only_names_that_the_config_could_make_are_adopted():
    router = Rig(TANKS).router
    assert [router.adopt(name) for name in ("tanks", "gone.7", "tanks.../x", "in")] == [None] * 4
    assert router.adopt("tanks.7").name == "tanks"


@pytest.mark.parametrize(
    "damage",
    [
        {"v": 3},
        {"streams": []},
        {"streams": {"tanks.7": [1]}},
        {"streams": {"tanks.7": [-6.8e303, 1.0, {}]}},
        {"streams": {"tanks.7": [100, 1.0, {"tank/+": 1e30}]}},
        {"headings": None},
        {"fields": {"tanks.7": 1}},
        {"units": {"tanks.7": []}},
        {"sparkplug": []},
        {"unheard": {"tanks.7": {"": "inf"}}},
    ],
)
def test_a_damaged_or_newer_snapshot_changes_nothing(damage):
    router = Rig(TANKS).router
    with pytest.raises(ValueError, match="cannot be read"):
        router.restore(json.loads(FIXTURE.read_text()) | damage)
    assert router.streams() == {}


HELD = MQTT + stream('every = "10s"\nchannels = { a = {}, n = { counter = true } }', topic="+")


def test_a_reload_keeps_held_values_counters_timers_and_links():
    rig = Rig(HELD)
    rig.send({"a": 5, "n": 100}, "???", gap=5)
    rig.reload(HELD + 'stale_after = "25s"\nlearn = 50')
    rig.send({"n": 120}, gap=10)
    assert (rig.rows("s.t"), rig.stats("s.t").frames) == ([[5, None], [5, 2]], 2)
    assert (rig.stats("s.t").rejected, rig.told()) == (1, [])
    rig.wait(12)
    assert rig.told() == [("stale", True, "a")]


def test_a_reload_drops_held_values_whose_meaning_changed():
    rig = Rig(HELD)
    rig.send({"a": 5, "n": 0}, gap=1)
    rig.reload(HELD.replace("a = {}", "a = { scale = 10 }"))
    rig.send({"n": 1}, {"n": 2}, gap=5)
    assert rig.rows("s.t") == [[None, 0.2]]
