import pytest

from agent.config.model import Agent, Upstream
from agent.config.sources import Broker
from agent.uplink.publisher import Publisher


@pytest.fixture
def publish(outbox):
    """Start a Publisher for gateway gw1 on `outbox`."""
    started = []

    def start(port, on_command=print, **options):
        upstream = Upstream(Broker(port=port), **options)
        started.append(Publisher(Agent("gw1"), upstream, outbox, on_command))
        started[-1].start()
        return started[-1]

    yield start
    for publisher in started:
        publisher.stop()
