"""A router with a clock that the test turns."""

import json
from math import isnan

from agent.config.load import parse
from agent.streams.messages import Condition, Delivery, Frames, LinkChange
from agent.streams.router import Router

MQTT = '[source.in]\ntype = "mqtt"\n'
START = 1000.0
WALL_MS = 1_772_000_000_000
"""Unix time at START."""


def stream(keys, name="s", topic="t"):
    return f'[stream.{name}]\nsource = "in"\n' + f'topic = "{topic}"\n' * bool(topic) + keys + "\n"


def serial(format):
    return f'[source.in]\ntype = "serial"\nport = "/dev/ttyS0"\nformat = "{format}"\n'


class Rig:
    def __init__(self, toml, *, up=True):
        self.config = parse(toml)
        self.router = Router(self.config)
        self.source = next(iter(self.config.sources))
        self.now = START
        self.items = []
        if up:
            self.link(True)
        self.wait(0)

    @property
    def wall_ms(self):
        return WALL_MS + round(1000 * (self.now - START))

    def reload(self, toml):
        old, self.router = self.router, Router(parse(toml))
        self.router.restore(old.snapshot())
        self.router.continue_from(old, [self.source])

    def link(self, up, reason=""):
        self._feed(Delivery(self.source, links=[LinkChange(up, reason, self.now)]))

    def send(self, *payloads, topic="t", retained=False, gap=0.0):
        """Text and bytes go as they are; anything else as JSON. `gap` passes after each."""
        for payload in payloads:
            if not isinstance(payload, bytes):
                payload = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
            self._feed(Delivery(self.source, [(topic, payload, retained, self.now)]))
            self.wait(gap)

    def wait(self, seconds):
        """Ticks at each deadline, or over a long wait at 200 points."""
        end = self.now + seconds
        while True:
            self.items += self.router.tick(self.now, self.wall_ms)
            if self.now >= end:
                return
            self.now = min(end, max(self.router.next_deadline(), self.now + seconds / 200))

    def blocks(self, name):
        return [item for item in self.items if isinstance(item, Frames) and item.stream == name]

    def rows(self, name="s"):
        """With None for a missing value."""
        rows = [row for block in self.blocks(name) for row in block.rows.tolist()]
        return [[None if isnan(value) else value for value in row] for row in rows]

    def held(self, name="s"):
        return [
            [False] * len(row) if block.held is None else block.held[at].tolist()
            for block in self.blocks(name)
            for at, row in enumerate(block.rows)
        ]

    @property
    def conditions(self):
        return [item for item in self.items if isinstance(item, Condition)]

    def told(self):
        return [(c.cause, c.active, *c.channels) for c in self.conditions]

    def stats(self, name="s"):
        return self.router.stats(name)

    def _feed(self, delivery):
        self.items += self.router.feed([delivery], self.now, self.wall_ms)
