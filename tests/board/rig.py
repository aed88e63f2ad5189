"""A board in this process, on a clock that the test sets, with Flask's own client for its pages."""

import msgpack

from agent.board.board import Board
from agent.board.curves import Channel
from agent.board.records import stream_key
from agent.board.storage.history import Filter
from agent.board.web.app import create_app
from agent.board.web.guard import Access
from agent.mqtt.topics import topic

NOW = 1_800_000_000_000
FLOW = Channel("flow", "l/s")
HOSTILE = '=<img src=x onerror="document.title=1">\'/../#?&%\\\n\u202e'


class Rig:
    def __init__(self, folder, most_bytes=10**9, access=None):
        self.folder, self.most_bytes, self.access = folder, most_bytes, access or Access()
        self.now = NOW
        self._open()

    def _open(self):
        self.board = Board(self.folder, self.most_bytes, lambda: self.now)
        self.board.link_changed(True, "")
        self.inventory = self.board.inventory
        self.app = create_app(self.board, self.access, "mqtt://127.0.0.1:1")
        self.app.testing = True
        self.client = self.app.test_client()

    def restart(self, *, killed=False):
        """A killed board commits nothing more."""
        (self.board.store.database if killed else self.board).close()
        self._open()

    def send(self, kind, message, *, gateway="gw1", stream="pump", retained=False):
        levels = [] if kind in ("status", "bridge", "reply") else [stream]
        payload = message if isinstance(message, bytes) else msgpack.packb(message)
        self.board.receive(topic(gateway, kind, *levels), payload, retained)

    def wait(self, length_ms):
        self.now += length_ms
        self.board.tick()

    def events(self, gateway=""):
        """The oldest first."""
        entries = self.board.store.history.page(Filter(gateway), None, 10**6)
        return [entry.event for entry in reversed(entries)]

    def kinds(self):
        return [event.kind for event in self.events()]

    def state(self, stream="pump", gateway="gw1"):
        return self.inventory.find(gateway, stream).state

    def samples(self, length_ms, channel=FLOW, stream="pump"):
        key, trends = stream_key("gw1", stream), self.board.store.trends
        return trends.read(key, [channel], self.now - length_ms, self.now)[channel]

    def get(self, path="/", **query):
        response = self.client.get(path, query_string=query)
        assert response.status_code == 200, response.text
        return response.text

    def command(self, action, stream="pump", **options):
        form = {"token": self.app.jinja_env.globals["token"], "action": action}
        names = {"gateway": "gw1", "stream": stream}
        return self.client.post("/command", query_string=names, **{"data": form} | options)
