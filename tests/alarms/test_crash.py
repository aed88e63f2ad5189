"""A crash leaves the latest record, and a checkpoint that may be much older."""

from dataclasses import replace
from itertools import islice

import msgpack
import numpy as np
import pytest

from agent.alarms.watch import Watch
from agent.config.model import Channel
from agent.detect.durations import Duration
from tests.support.pump import FAULT, Pump, pump_config


def stored(value):
    return msgpack.unpackb(msgpack.packb(value), strict_map_key=False)


def kinds(alarms):
    return [alarm.event.kind for alarm in alarms]


def restart(watch, checkpoint, config=None):
    """The new watch, what it publishes at once, and why it relearns."""
    new = Watch("pump", config or watch.config)
    new.restore_record(stored(watch.record()))
    why = new.restore_learning(stored(checkpoint)) if checkpoint else "none"
    return new, kinds(new.reconcile(0)), why


@pytest.fixture
def pump():
    return Pump()


@pytest.fixture
def watch(pump):
    watch = Watch("pump", pump_config())
    watch.feed(*pump.frames(400))
    return watch


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_restarting_at_every_stage_changes_no_alarm(pump, method):
    config = pump_config(
        learn=Duration(300),
        false_alarm_every=Duration(10**7),
        accept_after=Duration(250),
        method=method,
    )
    steady, restarted = Watch("pump", config), Watch("pump", config)
    expected, alarms = [], []
    for step in [0] * 6 + [FAULT] * 2 + [0] * 4 + [FAULT] * 11 + [0] * 2:
        frames = pump.frames(70, step)
        expected += steady.feed(*frames)
        alarms += restarted.feed(*frames)
        restarted, at_once, why = restart(restarted, restarted.snapshot())
        assert (at_once, why) == ([], "")
    assert alarms == expected
    assert "raised" in kinds(expected)


def test_a_fault_that_goes_on_is_not_raised_twice_and_still_clears(pump, watch):
    checkpoint = watch.snapshot()
    assert kinds(watch.feed(*pump.frames(30, FAULT))) == ["raised"]
    watch.life.acknowledge()
    watch, at_once, _ = restart(watch, checkpoint)
    assert at_once + kinds(watch.feed(*pump.frames(600, FAULT))) == []
    assert watch.life.state == "acknowledged"
    assert kinds(watch.feed(*pump.frames(400))) == ["cleared"]


def test_a_fault_that_ended_during_the_crash_clears(pump, watch):
    checkpoint = watch.snapshot()
    watch.feed(*pump.frames(30, FAULT))
    watch, at_once, _ = restart(watch, checkpoint)
    assert at_once + kinds(watch.feed(*pump.frames(199))) == []
    watch, at_once, _ = restart(watch, watch.snapshot())
    assert at_once + kinds(watch.feed(*pump.frames(500))) == ["cleared"]
    assert watch.life.state == "normal"


@pytest.mark.parametrize(("step", "expected"), [(0, []), (FAULT, ["raised"])])
def test_a_checkpoint_from_inside_an_alarm_that_has_cleared(pump, watch, step, expected):
    watch.feed(*pump.frames(30, FAULT))
    checkpoint = watch.snapshot()
    assert kinds(watch.feed(*pump.frames(400))) == ["cleared"]
    watch, at_once, _ = restart(watch, checkpoint)
    assert at_once + kinds(watch.feed(*pump.frames(600, step))) == expected


def test_an_accept_is_not_undone(pump, watch):
    watch.feed(*pump.frames(30, FAULT))
    checkpoint = watch.snapshot()
    watch.accept(0, "by command")
    watch, at_once, why = restart(watch, checkpoint)
    assert (why, watch.life.state) == ("it was accepted since its checkpoint", "learning")
    assert at_once + kinds(watch.feed(*pump.frames(900, FAULT))) == []


def test_an_alarm_whose_learning_is_lost_is_accepted_and_never_cleared(pump, watch):
    watch.feed(*pump.frames(30, FAULT))
    assert restart(watch, None)[1] == ["accepted"]
    renamed = replace(watch.config, source="elsewhere")
    assert restart(watch, watch.snapshot(), renamed)[1:] == (
        ["accepted"],
        "its settings have changed",
    )


def test_a_new_sensitivity_applies_without_relearning(pump, watch):
    deaf = replace(watch.config, tolerance=100.0, severity="high")
    checkpoint, frames = watch.snapshot(), pump.frames(50, FAULT)
    tolerant, _, why = restart(watch, checkpoint, deaf)
    assert (why, tolerant.life.state, tolerant.severity) == ("", "normal", "high")
    assert tolerant.feed(*frames) == []
    assert kinds(watch.feed(*frames)) == ["raised"]


@pytest.mark.parametrize("checkpoint_after", [0, 1])
def test_a_fault_that_has_spread_stays_acknowledged_until_it_is_really_worse(checkpoint_after):
    config = replace(pump_config(), channels=tuple(map(Channel, "abc")))
    watch, random, checkpoints = Watch("pump", config), np.random.default_rng(0), []
    times = iter(range(0, 10**9, 1000))

    def run(*steps):
        return watch.feed(list(islice(times, 400)), random.normal(steps, 1, (400, 3)))

    for steps in ((0, 0, 0), (8, 0, 0), (8, 8, 0)):
        run(*steps)
        checkpoints.append(watch.snapshot())
    watch.life.acknowledge()
    onset_ms = watch.life.standing["change"].onset_ms
    watch, at_once, _ = restart(watch, checkpoints[checkpoint_after])
    assert watch.state_map(0)["level"] == 1
    assert (at_once, run(8, 8, 0), watch.life.state) == ([], [], "acknowledged")
    worse = run(8, 8, 8)[0]
    assert (worse.event.kind, worse.onset_ms, watch.life.state) == ("updated", onset_ms, "alarm")


def test_a_silence_that_shrinks_stays_acknowledged_and_one_that_spreads_does_not(watch):
    watch.condition("stale", True, 0, 0, ("flow", "temp"))
    watch.life.acknowledge()
    for channels, state in ((("temp",), "acknowledged"), (("flow", "temp"), "alarm")):
        assert kinds(watch.condition("stale", True, 0, 0, channels)) == ["updated"]
        assert watch.life.state == state
