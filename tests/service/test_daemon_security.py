import contextlib
import os
from pathlib import Path

from tests.support.broker import Mosquitto
from tests.support.daemon import Daemon

STREAM = """
[source.local]
type = "mqtt"
broker = "{url}"

[stream.pump]
source = "local"
topic = "pump"
channels = ["flow"]
"""
CONNECTED = "01"


def network_socket_states(pid):
    mine = set()
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            mine.add(os.readlink(descriptor))
    tables = [
        path for path in Path(f"/proc/{pid}/net").iterdir() if path.name[:3] in ("tcp", "udp")
    ]
    rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
    return {row[3] for row in rows if f"socket:[{row[9]}]" in mine}


def test_a_credential_logs_in_and_no_port_is_listened_on(tmp_path, broker):
    credential = tmp_path / "plant"
    credential.write_text("hunter2\n")
    options = {
        "upstream": 'username = "gw1"\npassword_credential = "plant"\ncommands = true',
        "environment": {"CREDENTIALS_DIRECTORY": str(tmp_path)},
    }
    with (
        Mosquitto(users={"gw1": "right"}) as plant,
        Daemon(tmp_path, STREAM.format(url=broker.url), plant.port, **options) as daemon,
    ):
        daemon.wait(lambda: "username or password" in str(daemon.status()["problems"]), "a refusal")
        assert "hunter2" not in daemon.log() + str(daemon.status())
        credential.write_text("right\n")
        daemon.reload()
        daemon.wait_links()
        assert network_socket_states(daemon.process.pid) == {CONNECTED}
