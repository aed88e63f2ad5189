"""A gateway that raises alarms all the time, a broker, a bad network and a plant."""

import contextlib
import itertools
import math
import os
import random
import shutil
import sqlite3
import struct
import subprocess
import threading
from pathlib import Path

import msgpack

from tests.support.broker import Mosquitto
from tests.support.daemon import Daemon, PtyDevice
from tests.support.relay import Relay
from tests.support.waiting import wait_until

PERIODS = {node: 30 + 7 * node for node in range(1, 13)}
LEAK_DELAY = 0.5
FAN_STEP = 10
PLANT = """
[source.panel]
type = "serial"
port = "{port}"
link_after = "100ms"

[stream.pump]
source = "panel"
match = {{ node = 0 }}
channels = ["flow"]
learn = 200

[stream.tank]
source = "panel"
match = {{ node = 20 }}
channels.level = {{ high = 90, low = 10, delay = "50ms", deadband = 5, detect = false }}

[stream.cellar]
source = "panel"
match = {{ node = 21 }}
channels.leak = {{ alarm_when = true, delay = "{delay}s" }}

[stream.fan]
source = "panel"
match = {{ node = 22 }}
channels = ["speed", "power"]
learn = 200
"""
METER = """
[stream.meter{0}]
source = "panel"
match = {{ node = {0} }}
channels = ["flow"]
stale_after = "100ms"
"""


def bursts(rng, fan):
    """Lines for each 10 ms. Now and then the pump fails, meters fall silent, the tank fills."""
    for tick in itertools.count():
        levels = {node: 10 for node, period in PERIODS.items() if tick % period < period / 2}
        levels[0] = 18 if tick % 1000 > 900 else 10
        lines = (f"node:{node},flow:{rng.gauss(level, 1):.3f}\n" for node, level in levels.items())
        tank = f"node:20,level:{50 + 48 * math.sin(tick / 20) + rng.gauss(0, 1):.1f}\n"
        speed, power = (rng.gauss(level, 1) for level in fan.values())
        yield f"{''.join(lines)}{tank}node:22,speed:{speed:.3f},power:{power:.3f}\n".encode()


class Device(PtyDevice):
    def offer(self, data):
        """Like a real device, it talks on whether or not anything listens."""
        if self._ends:
            with contextlib.suppress(OSError):
                os.write(self._ends[0], data)


class Rig(contextlib.ExitStack):
    def __init__(self, folder, seed):
        super().__init__()
        self.folder, self._seed = Path(folder), seed
        self.on_disk = {}
        """Each event ever found in the outbox's file after a kill, by seq."""
        self.last_on_disk = self.kills = 0
        self.standing = set()
        """(name, cause) of each alarm that the gateway held to stand at the end."""
        self.diary = []
        """(newest seq at the plant, what was done), to trace a failure by."""
        self.fan = {"speed": 0, "power": 0}
        self.acknowledged = {}
        """The onset of each stream's alarm that must stay acknowledged."""
        self.leaks = self.acknowledgements = 0
        self.lost_acknowledgements = []
        self.cable = threading.Lock()

    def open(self):
        self.broker = self.enter_context(Mosquitto(persistent=True))
        self.plant = self.broker.client("driftbell/gw1/alarm/#", session="plant")
        self.relay = self.enter_context(Relay(self.broker.port))
        self.device = self.enter_context(Device(self.folder / "port"))
        clock, library = self.folder / "clock", self.folder / "false_clock.so"
        clock.write_bytes(bytes(8))
        source = Path(__file__).with_name("false_clock.c")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
        environment = {"LD_PRELOAD": str(library), "FALSE_CLOCK": str(clock)}
        toml = PLANT.format(port=self.device.path, delay=LEAK_DELAY)
        toml += "".join(map(METER.format, PERIODS))
        daemon = Daemon(self.folder, toml, self.relay.port, environment=environment)
        self.daemon = self.enter_context(daemon)
        done = threading.Event()
        feeder = threading.Thread(target=self._feed, args=[done])
        feeder.start()
        self.callback(feeder.join)
        self.callback(done.set)

    def set_clock(self, offset):
        """The daemon's wall clock only, in seconds from the true time."""
        with open(self.folder / "clock", "r+b") as file:
            file.write(struct.pack("q", offset))

    def arrivals(self):
        """(seq, topic, payload) in the order that the plant got them, repeats included."""
        messages = list(self.plant.messages)
        return [(msgpack.unpackb(m.payload)["seq"], m.topic, m.payload) for m in messages]

    def newest(self):
        messages = self.plant.messages
        return msgpack.unpackb(messages[-1].payload) if messages else {"seq": 0}

    def note(self, what):
        self.diary.append((self.newest()["seq"], what))

    def wait_for_alarms(self):
        """Until the plant has an alarm that was recorded after this call."""
        pending = self.daemon.status()["pending"]
        beyond = max(self.newest()["seq"] + pending, self.last_on_disk) + 2
        self.daemon.wait(
            lambda: self.newest()["seq"] > beyond,
            lambda: f"alarms to flow again: {self.daemon.status()}",
        )

    def wait_for_backlog(self):
        self.daemon.wait(lambda: self.daemon.status()["pending"] > 2, "events to pile up")

    def kill(self):
        """SIGKILL, and note what the outbox holds, read with plain SQLite from a copy."""
        assert self.daemon.process.poll() is None, (
            f"it died by itself:\n{self.daemon.log()[-3000:]}"
        )
        self.daemon.kill()
        self.kills += 1
        self.note("killed")
        self._read_outbox()

    def _read_outbox(self):
        copy = self.folder / "copy"
        shutil.rmtree(copy, ignore_errors=True)
        copy.mkdir()
        for name in ("outbox.db", "outbox.db-wal"):
            with contextlib.suppress(FileNotFoundError):
                shutil.copy(self.daemon.state_dir / name, copy)
        with contextlib.closing(sqlite3.connect(copy / "outbox.db")) as db:
            self.on_disk.update(db.execute("SELECT seq, payload FROM event"))
            (last,) = db.execute("SELECT seq FROM tally").fetchone()
            self.last_on_disk = max(self.last_on_disk, last)

    def finish(self):
        """Mend everything, stop making alarms, and let the last ones arrive."""
        self.relay.cut()
        self.wait_for_alarms()
        with self.cable:
            self.device.unplug()
        # The link's alarm is the last, as no stream falls stale while its source is down.
        self.daemon.wait(lambda: self.daemon.status()["source"]["panel"]["alarms"], "the link")
        self.daemon.wait(lambda: not self.daemon.status()["pending"], "the outbox to empty")
        status = self.daemon.status()
        points = status["stream"] | status["source"]
        self.standing = {(name, a["cause"]) for name in points for a in points[name]["alarms"]}
        self.daemon.stop()
        self._read_outbox()
        # The broker keeps order, so whatever is still to come arrives before this.
        end = self.broker.client()
        end.publish("driftbell/gw1/alarm/end", b"\x80")
        wait_until(lambda: self.plant.payloads("driftbell/gw1/alarm/end"), "the plant to catch up")
        self.plant.messages[:] = [m for m in self.plant.messages if not m.topic.endswith("/end")]

    def _feed(self, done):
        source = bursts(random.Random(self._seed), self.fan)
        while not done.wait(0.01):
            with self.cable:
                self.device.offer(next(source))
