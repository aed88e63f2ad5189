"""Does the daemon's memory stay flat? Ten million frames through the real process.

    python -m benchmarks.soak [--frames N]

Half come by pseudo-terminal and half by MQTT, with a fault, some unusable payloads and an
operator's commands in every 100,000, and a reload in every million.
"""

import argparse
import json
import socket
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.support.broker import Mosquitto
from tests.support.daemon import Daemon, Plant, PtyDevice

LIMIT_BYTES = 1_000_000
WARM_UP_SHARE = 0.1
BATCH = 1000
BATCHES_A_ROUND = 50
ROUNDS_A_RELOAD = 10
TOML = """
[source.panel]
type = "serial"
port = "{device}"

[source.local]
type = "mqtt"
broker = "{broker}"

[stream.pump]
source = "panel"
channels = ["a", "b", "c", "d"]

[stream.boiler]
source = "local"
topic = "boiler"
channels = ["a", "b", "c", "d"]
"""


def publish_packet(payload):
    """Stock paho would take longer to send a frame than the daemon takes to handle it."""
    body = b"\0\6boiler" + payload
    return bytes([0x30, len(body)]) + body


def run_round(daemon, device, sender, random):
    for batch in range(BATCHES_A_ROUND):
        rows = random.normal([3, 50, 900, -4], [0.1, 1, 20, 0.5], (BATCH, 4)).round(3)
        if batch == BATCHES_A_ROUND // 2:
            rows[:, 1] += 10
        expected = {name: s["frames"] + BATCH for name, s in daemon.status()["stream"].items()}
        payloads = [json.dumps(dict(zip("abcd", row, strict=True))).encode() for row in rows]
        sender.sendall(b"".join(map(publish_packet, [b"???", *payloads])))
        device.write(b"\n???\n" + b"".join(b"a:%g,b:%g,c:%g,d:%g\n" % tuple(row) for row in rows))
        for name, count in expected.items():
            daemon.wait_frames(name, count)
            if batch == BATCHES_A_ROUND // 2:
                daemon.command("ack", name)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--frames", type=int, default=10_000_000)
    a_round = 2 * BATCH * BATCHES_A_ROUND
    rounds = max(2, parser.parse_args().frames // a_round)
    random, resident, began = np.random.default_rng(0), [], time.monotonic()
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto() as broker,
        Plant(broker.port) as plant,
        PtyDevice(Path(folder, "tty")) as device,
        Daemon(folder, TOML.format(device=device.path, broker=broker.url), broker.port) as daemon,
        socket.create_connection((broker.host, broker.port)) as sender,
    ):
        connect = b"\0\4MQTT\4\2\0\0\0\4soak"
        sender.sendall(bytes([0x10, len(connect)]) + connect)
        daemon.wait_links()
        for number in range(rounds):
            run_round(daemon, device, sender, random)
            resident.append(1024 * daemon.resident_kib())
            if number % ROUNDS_A_RELOAD == 0:
                print(f"{(number + 1) * a_round:>12,} frames {resident[-1]:>12,} bytes", flush=True)
                daemon.reload()
        status = daemon.status()
        daemon.stop()
        events = len(plant.alarms("pump")) + len(plant.alarms("boiler"))
    warm = resident[max(0, round(WARM_UP_SHARE * rounds) - 1) :]
    spread = max(warm) - min(warm)
    print(
        f"{rounds * a_round:,} frames in {time.monotonic() - began:.0f} s, {events} events, "
        f"{status['dropped']} dropped\nresident after warm-up: {min(warm):,} to {max(warm):,} "
        f"bytes, a spread of {spread:,} (target: at most {LIMIT_BYTES:,})"
    )
    return int(spread > LIMIT_BYTES)


if __name__ == "__main__":
    sys.exit(main())
