from types import SimpleNamespace

import pytest

from agent.cli.main import main
from firmware_bridge.simulator import as_recording, readings


@pytest.fixture(scope="session")
def heat_pump(tmp_path_factory):
    """Healthy but for rows 2200 to 2600."""
    path = tmp_path_factory.mktemp("replay") / "heatpump.csv"
    path.write_bytes(b"".join(as_recording(readings(3200, fail_at=2200, repair_at=2600))))
    return path


@pytest.fixture
def replay(capsys):
    def run(*words):
        code = main(["replay", *map(str, words)])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run
