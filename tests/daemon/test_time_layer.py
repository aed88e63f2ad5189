"""Faults that only time shows, through the daemon's pipeline on a simulated clock."""

import re
import shutil

import numpy as np

from agent.alarms.describe import describe
from agent.cli.status_duty import duty_notes
from tests.store.make_fixture import STREAMS
from tests.support.daemon import ROOT
from tests.support.gateway import Gateway
from tests.support.machines import DAY, HOUR, MONDAY, cellar, every, fridge, on_day, water
from tests.support.pump import FAULT, MQTT_TOML, START_MS, Pump, mqtt_toml


def gateway(folder, name, channel, learn, now=MONDAY):
    stream = f'[stream.{name}]\nsource = "local"\ntopic = "plant/{name}"\nlearn = "{learn}"\n'
    table = f'stale_after = "3h"\n[stream.{name}.channels]\n{channel}\n'
    return Gateway(folder, MQTT_TOML.format(port=1) + stream + table, now)


def news(alarms):
    return [(alarm["kind"], alarm["cause"]) for alarm in alarms if alarm["kind"] != "updated"]


def test_a_dead_fridge_after_a_restart(tmp_path):
    times, death = every(120, 7), on_day(6, 10)
    power = np.where(times < death, fridge(times), fridge(times, rest=1e9))
    early, late = times < on_day(5, 7), times >= on_day(5, 7.1)
    with gateway(tmp_path, "fridge", 'power = { unit = "W" }', "1d") as first:
        assert first.send("fridge", times[early], power=power[early]) == []
    with gateway(tmp_path, "fridge", 'power = { unit = "W" }', "1d", times[late][0]) as second:
        [alarm] = second.send("fridge", times[late], power=power[late])
        state = second.state("fridge")
    assert death < alarm["t"] / 1000 < death + 3 * HOUR
    assert death - HOUR < alarm["onset"] / 1000 <= death
    words = r"power: has not started for 1 h( \d+ min)?, usually every (39|40|41) min, since"
    assert re.search(words, describe(alarm, state["units"]))
    assert (state["state"], state["level"]) == ("alarm", 1)
    [duty] = duty_notes(state, in_full=False)
    assert duty.startswith("on duty: unfamiliar values, on-off cycles, gross faults; to come: ")


def test_a_night_leak(tmp_path):
    times, leak, repair = every(300, 25), on_day(20, 15), on_day(22, 15)
    flow = water(times) + 0.3 * ((times >= leak) & (times < repair))
    with gateway(tmp_path, "main", 'flow = { unit = "l/min" }', "7d") as site:
        alarms = site.send("main", times, flow=flow)
        state = site.state("main")
    assert news(alarms) == [("raised", "change"), ("cleared", "change")]
    assert leak < alarms[0]["t"] / 1000 < on_day(21, 8)
    assert repair < alarms[-1]["t"] / 1000 < repair + DAY
    words = r"flow: has not fallen below 0.3 l/min for \d+ h, usually to 0 l/min or less"
    assert re.search(words, describe(alarms[0], state["units"]))
    assert duty_notes(state, in_full=False) == []
    assert "days of the week" in duty_notes(state, in_full=True)[0]


def test_a_year_of_seasons_brings_only_notices_and_a_fault_is_still_told(tmp_path):
    times = every(HOUR, 365)
    with gateway(tmp_path, "cellar", 'temp = { unit = "°C" }', "14d") as site:
        alarms = []
        for part, temp in zip(np.split(times, 5), np.split(cellar(times), 5), strict=True):
            alarms += site.send("cellar", part, temp=temp)
            assert site.state("cellar")["state"] == "normal"
        later = every(HOUR, 1, on_day(365))
        fault = site.send("cellar", later, temp=cellar(later) + 6)
    assert {(alarm["cause"], alarm["sev"]) for alarm in alarms} == {("drift", "low")}
    assert len(alarms) <= 4
    assert describe(alarms[0]).startswith("NOTICE (low): temp has slowly risen from ")
    assert news(fault) == [("raised", "change")]


def test_frames_beyond_a_limit_are_not_followed(tmp_path):
    times = every(HOUR, 150)
    with gateway(tmp_path, "cellar", "temp = { high = 9 }", "14d") as site:
        alarms = site.send("cellar", times, temp=cellar(times))
        band = site.pipeline.registry.watches["cellar"].normal()["temp"]
    assert cellar(times)[-24:].min() > 15
    assert ("raised", "limit") in news(alarms)
    assert band.high < 10.5


def test_an_upgrade_alone_raises_nothing_and_the_time_layer_comes_on_duty(tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/state-v1", tmp_path / "state")
    times, pump = every(600, 16, START_MS / 1000 + DAY), Pump(3)
    with Gateway(tmp_path / "state", mqtt_toml(1, *STREAMS), times[0]) as site:
        assert [site.state(name)["state"] for name in STREAMS] == list(STREAMS)
        assert [site.state(name)["unheard"] for name in STREAMS] == [[], [], []]
        flow, temp = pump.rows(len(times)).T
        alarms = site.send("normal", times, flow=flow, temp=temp)
        # The fixture's outbox has one alarm waiting, and the other two streams stay silent.
        assert [alarm["cause"] for alarm in alarms if alarm["seq"] > 1] == ["stale"] * 2
        assert site.state("normal")["duty"] == dict.fromkeys(("frames", "range", "day", "week"), 0)
        assert site.state("acknowledged")["alarms"][0]["cause"] == "change"
        flow, temp = pump.rows(20, FAULT).T
        later = times[-1] + 600 * np.arange(1, 21)
        assert news(site.send("normal", later, flow=flow, temp=temp)) == [("raised", "change")]
