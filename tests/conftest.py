from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from agent.outbox.outbox import Outbox
from tests.support.broker import Mosquitto
from tests.support.disk import mounted

CAP_SYS_ADMIN = 21

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def broker():
    with Mosquitto() as running:
        yield running


@pytest.fixture
def small_disk(tmp_path):
    """`tmp_path/state`, on a file system of 8 MB."""
    status = Path("/proc/self/status").read_text()
    if not int(status.split("CapEff:")[1].split()[0], 16) >> CAP_SYS_ADMIN & 1:
        pytest.skip("mounting a file system takes root")
    with mounted(tmp_path / "state", "-t", "tmpfs", "-o", "size=8m", "tmpfs") as folder:
        yield folder


@pytest.fixture
def outbox(tmp_path):
    box = Outbox(tmp_path, 1000)
    yield box
    box.close()
