"""Writes a state folder in the present formats: `python -m tests.store.make_fixture FOLDER`.

Run it once for each new version, into a new folder. The old fixtures stay as they are.
"""

import shutil
import sys
import tempfile

from tests.support.broker import Mosquitto
from tests.support.daemon import Daemon, Plant
from tests.support.pump import FAULT, Pump, mqtt_toml

STREAMS = ("learning", "normal", "acknowledged")


def main(target):
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto() as broker,
        Plant(broker.port) as plant,
        Daemon(folder, mqtt_toml(broker.port, *STREAMS), broker.port) as daemon,
    ):
        daemon.wait_links()
        for name, count in zip(STREAMS, (150, 400, 400), strict=True):
            Pump().send(plant, name, count)
        Pump(1).send(plant, "acknowledged", 30, FAULT)
        daemon.wait_frames("acknowledged", 430)
        assert daemon.command("ack", "acknowledged")["ok"]
        daemon.stop()
        shutil.copytree(daemon.state_dir, target, ignore=shutil.ignore_patterns("*.prev", "*.csv"))


if __name__ == "__main__":
    main(sys.argv[1])
