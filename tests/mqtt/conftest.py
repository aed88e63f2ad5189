import pytest

from agent.config.sources import Broker
from agent.mqtt.connection import Connection
from tests.support.waiting import wait_until


class Probe:
    """A Connection, and all that it has reported."""

    def __init__(self, broker, client_id, **options):
        self.all = []
        options.setdefault("on_message", self._note)
        self.connection = Connection(broker, client_id, on_link=self._note, **options)
        self.connection.start()

    def _note(self, *report):
        self.all.append(report)

    @property
    def links(self):
        return [report for report in self.all if len(report) == 2]

    @property
    def messages(self):
        return [report for report in self.all if len(report) == 3]

    def wait_up(self, times=1):
        wait_until(lambda: self.links.count((True, "")) >= times, lambda: f"up: {self.links}")
        return self

    def wait_reason(self, words):
        def reason():
            return next((why for _, why in self.links if words in why), None)

        return wait_until(reason, lambda: f"{words!r} in {self.links}")


@pytest.fixture
def connect():
    probes = []

    def start(port, login=None, client_id="probe", **options):
        probes.append(Probe(Broker(port=port, **login or {}), client_id, **options))
        return probes[-1]

    yield start
    for probe in probes:
        probe.connection.stop()
