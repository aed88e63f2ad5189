from contextlib import ExitStack

import pytest

from tests.support.daemon import Daemon, Plant
from tests.support.pump import Pump


@pytest.fixture
def plant(broker):
    with Plant(broker.port) as plant:
        yield plant


@pytest.fixture
def pump():
    return Pump()


@pytest.fixture
def start(tmp_path, broker, plant):
    """Starts a daemon that reports to `plant`, and shows its log if the test fails."""
    daemons = []

    def start(toml, *, folder=tmp_path, linked=True, **options):
        daemons.append(undo.enter_context(Daemon(folder, toml, broker.port, **options)))
        if linked:
            daemons[-1].wait_links()
        return daemons[-1]

    with ExitStack() as undo:
        yield start
    for daemon in daemons:
        print(daemon.log())
        assert "Traceback" not in daemon.log()
