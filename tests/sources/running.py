"""A config's sources and router, running in the test's own process."""

import time

from agent.config.load import parse
from agent.sources import start_source
from agent.sources.inbox import Inbox
from agent.streams.messages import Frames
from agent.streams.router import Router
from tests.support.waiting import wait_until


class Running:
    def __init__(self, toml):
        config = parse(toml)
        self.router, self.inbox, self.items = Router(config), Inbox(), []
        self._sources = [
            start_source(source, config.streams.values(), "gw1", self.inbox)
            for source in config.sources.values()
        ]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for source in self._sources:
            source.stop()
        self.inbox.close()

    def until(self, condition):
        def met():
            self.items += self.router.feed(self.inbox.drain(), time.monotonic(), 0)
            return condition()

        return wait_until(met, lambda: f"{self.link}, {self.router.stats('s')}, {self.rows()[-3:]}")

    @property
    def link(self):
        return self.router.links()["in"]

    def until_up(self):
        self.until(lambda: self.link.up)

    def until_down(self, reason):
        self.until(lambda: not self.link.up and reason in self.link.reason)

    def rows(self, name="s"):
        blocks = [item for item in self.items if isinstance(item, Frames) and item.stream == name]
        return [row for block in blocks for row in block.rows.tolist()]

    def until_rows(self, count, name="s"):
        self.until(lambda: len(self.rows(name)) >= count)
        return self.rows(name)
