"""Frames that find no time wait, and trouble does not wait behind them."""

import json
from math import inf

import numpy as np
import pytest

from agent.alarms import commands
from agent.config.load import parse
from agent.daemon import backlog
from agent.daemon.clock import Clock
from agent.daemon.event_log import EventLog
from agent.daemon.pipeline import Pipeline
from agent.outbox.outbox import Outbox
from agent.streams.messages import Delivery, LinkChange
from agent.uplink.publisher import Publisher

NAMES = [f"s{number}" for number in range(6)]
NO_TIME = -1.0


class Gateway:
    """Six streams. All but s0 have learned, and s5 has a limit just above its usual values."""

    def __init__(self, folder):
        toml = f'[agent]\nstate_dir = "{folder}"\n[source.local]\ntype = "mqtt"\n'
        for name in NAMES:
            toml += (
                f'[stream.{name}]\nsource = "local"\ntopic = "{name}"\nstale_after = "1h"\n'
                f"learn = {5000 if name == 's0' else 200}\n"
                f"channels.x = {{ high = {1.1 if name == 's5' else 1000} }}\n"
            )
        config, self.clock = parse(toml), Clock()
        self.clock.now, self.clock.wall_ms = 0.0, 1_800_000_000_000
        self.outbox = Outbox(folder, config.agent.outbox_limit)
        publisher = Publisher(config.agent, config.upstream, self.outbox, print)
        self.pipeline = Pipeline(config, EventLog(self.outbox, publisher), self.clock, lambda: None)
        self.pipeline.start(config, records_are_whole=True)
        self.pipeline.take([Delivery("local", links=[LinkChange(True, "", 0.0)])])
        self.watches = self.pipeline.registry.watches
        self._random = np.random.default_rng(1)
        self.pipeline.take([self._delivery({}) for _ in range(300)])

    def step(self, seconds, **values):
        self.pipeline.take([self._delivery(values)], seconds)

    def _delivery(self, values):
        self.clock.now += 1
        self.clock.wall_ms += 1000
        values = dict(zip(NAMES, self._random.uniform(-1, 1, 6).tolist(), strict=True)) | values
        messages = [
            (n, json.dumps({"x": x}).encode(), False, self.clock.now) for n, x in values.items()
        ]
        return Delivery("local", messages)

    def frames(self):
        return [watch.detector.frames - 300 for watch in self.watches.values()]


@pytest.fixture
def gateways(tmp_path):
    made = []

    def make():
        (folder := tmp_path / str(len(made))).mkdir()
        made.append(Gateway(folder))
        return made[-1]

    yield make
    for gateway in made:
        gateway.pipeline.close()
        gateway.outbox.close()


def test_the_longest_wait_ends_first_and_learning_comes_last(gateways):
    gateway = gateways()
    for _ in range(3):
        gateway.step(NO_TIME)
    assert gateway.frames() == [0, 1, 2, 3, 0, 0]
    assert [gateway.pipeline.backlog.frames_of(name) for name in NAMES] == [3, 2, 1, 0, 3, 3]
    gateway.pipeline.take([])
    assert gateway.frames() == [3] * 6 and not gateway.pipeline.backlog.values


def test_a_gross_fault_and_a_passed_limit_do_not_wait(gateways):
    gateway = gateways()
    gateway.step(NO_TIME)
    gateway.step(NO_TIME, s5=1.2)
    assert "limit" in gateway.watches["s5"].life.standing
    for count in range(3, 15):
        gateway.step(NO_TIME, s4=50.0 + count)
        assert gateway.frames()[4] == count
    assert "change" in gateway.watches["s4"].life.standing


def test_an_alarm_is_stored_before_the_waiting_frames_get_their_turn(gateways):
    gateway = gateways()
    gateway.step(NO_TIME, s5=1.2)
    assert (gateway.outbox.seq, gateway.frames()) == (1, [0, 0, 0, 0, 0, 1])
    gateway.pipeline.take([])
    assert gateway.frames() == [1] * 6


def test_waiting_changes_nothing_that_is_found_or_learned(gateways):
    prompt, late = gateways(), gateways()
    for gateway, seconds in ((prompt, inf), (late, NO_TIME)):
        for count in range(100):
            gateway.step(seconds, s2=1.3 + count % 7 / 20)
        gateway.pipeline.take([])
    assert late.watches["s2"].life.standing == prompt.watches["s2"].life.standing != {}
    for name in NAMES:
        assert late.watches[name].detector.snapshot() == prompt.watches[name].detector.snapshot()


def test_a_command_a_clock_step_and_a_stop_come_after_the_waiting_frames(gateways):
    gateway = gateways()
    gateway.step(NO_TIME)
    accept = commands.parse({"cmd": "accept", "stream": "s4"})
    gateway.pipeline.obey(gateway.watches["s4"], accept)
    gateway.pipeline.clock_stepped(5000)
    assert gateway.frames() == [1] * 6 and gateway.watches["s4"].detector.learned_frames == 0
    gateway.step(NO_TIME)
    gateway.pipeline.close()
    assert gateway.frames() == [2] * 6


def test_the_backlog_is_bounded(gateways, monkeypatch):
    monkeypatch.setattr(backlog, "MOST_VALUES", 8)
    gateway = gateways()
    sizes = []
    for _ in range(30):
        gateway.step(NO_TIME)
        sizes.append(gateway.pipeline.backlog.values)
    assert 5 < max(sizes) <= 8
