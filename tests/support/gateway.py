"""The daemon's own pipeline, outbox and files on a simulated clock, for months in seconds."""

import json
import time

from agent.alarms import wire
from agent.config.load import parse
from agent.daemon.clock import Clock
from agent.daemon.event_log import EventLog
from agent.daemon.pipeline import Pipeline
from agent.outbox.outbox import Outbox
from agent.streams.messages import Delivery, LinkChange
from agent.uplink.publisher import Publisher


class Gateway:
    """`toml` has the sources and streams. The publisher is never started: this stands in for it."""

    def __init__(self, state_dir, toml, now):
        config = parse(f'[agent]\nstate_dir = "{state_dir}"\ntimezone = "UTC"\n{toml}')
        self.clock = Clock()
        self.clock.wall_ms = round(1000 * now)
        self._outbox = Outbox(config.agent.state_dir, config.agent.outbox_limit)
        publisher = Publisher(config.agent, config.upstream, self._outbox, print)
        self.pipeline = Pipeline(
            config, EventLog(self._outbox, publisher), self.clock, lambda: None
        )
        self.pipeline.start(config, records_are_whole=True)
        self.pipeline.take([Delivery("local", links=[LinkChange(True, "", self.clock.now)])])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.pipeline.close()
        self._outbox.close()

    def send(self, name, times, **channels):
        """A JSON message on plant/<name> at each time. Returns the alarms' maps."""
        for seconds, *values in zip(times.tolist(), *channels.values(), strict=True):
            self.clock.now += seconds - self.clock.wall_ms / 1000
            self.clock.wall_ms = round(1000 * seconds)
            payload = json.dumps(dict(zip(channels, values, strict=True))).encode()
            self.pipeline.take(
                [Delivery("local", [(f"plant/{name}", payload, False, self.clock.now)])]
            )
            assert not self.pipeline.feeder.faults
        self.pipeline.sweep()
        self.pipeline.settle()
        while self.pipeline.checkpointer.unsaved:
            time.sleep(0.001)
            self.pipeline.settle()
        alarms = []
        while entry := self._outbox.first():
            assert len(entry.payload) <= wire.ALARM_BYTES
            alarms.append(wire.decode(entry.payload))
            self._outbox.delivered(entry.seq)
        return alarms

    def state(self, name):
        return self.pipeline.registry.watches[name].state_map(self.clock.wall_ms)
