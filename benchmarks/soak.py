"""Does the daemon's memory stay flat? Ten million frames through the real process.

    python -m benchmarks.soak [--frames N]

Half come by pseudo-terminal and half by MQTT, with a fault, some unusable payloads and an
operator's commands in every 100,000, and a reload in every million.
"""

import argparse
import sys
import time
from pathlib import Path

from benchmarks.speed import traffic
from benchmarks.speed.processes import mqtt_config, scratch
from benchmarks.speed.traffic import stream_table
from firmware_bridge.simulator import CHANNELS
from tests.support.broker import Mosquitto
from tests.support.daemon import Daemon, Plant, PtyDevice

LIMIT_BYTES = 1_000_000
WARM_UP_SHARE = 0.1
BATCH = 1000
BATCHES_A_ROUND = 50
ROUNDS_A_RELOAD = 10
SERIAL = '[source.panel]\ntype = "serial"\nport = "{port}"\n'
LINE = ",".join(f"{name}:%g" for name in CHANNELS).encode() + b"\n"


def run_round(daemon, device, wire, number):
    for batch in range(BATCHES_A_ROUND):
        is_faulty = batch == BATCHES_A_ROUND // 2
        rows = traffic.healthy_rows(BATCH, seed=number * BATCHES_A_ROUND + batch)
        rows[:, 0] += 10 * is_faulty
        expected = {name: s["frames"] + BATCH for name, s in daemon.status()["stream"].items()}
        wire.sendall(b"".join(traffic.packet(0, p) for p in [b"???", *traffic.payloads(rows)]))
        device.write(b"\n???\n" + b"".join(LINE % tuple(row) for row in rows.tolist()))
        for name, count in expected.items():
            daemon.wait_frames(name, count)
            if is_faulty:
                daemon.command("ack", name)


def config(broker, device):
    return mqtt_config(broker, 1) + SERIAL.format(port=device.path) + stream_table("pump", "panel")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--frames", type=int, default=10_000_000)
    a_round = 2 * BATCH * BATCHES_A_ROUND
    rounds = max(2, parser.parse_args().frames // a_round)
    resident, began = [], time.monotonic()
    with (
        scratch() as folder,
        Mosquitto() as broker,
        Plant(broker.port) as plant,
        PtyDevice(Path(folder, "tty")) as device,
        Daemon(folder, config(broker, device), broker.port) as daemon,
        traffic.connect(broker) as wire,
    ):
        daemon.wait_links()
        for number in range(rounds):
            run_round(daemon, device, wire, number)
            resident.append(1024 * daemon.resident_kib())
            if number % ROUNDS_A_RELOAD == 0:
                print(f"{(number + 1) * a_round:>12,} frames {resident[-1]:>12,} bytes", flush=True)
                daemon.reload()
        status = daemon.status()
        daemon.stop()
        events = len(plant.alarms("pump")) + len(plant.alarms("s0"))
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
