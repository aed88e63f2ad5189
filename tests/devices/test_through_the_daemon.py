"""Each recipe in the real process: its sample's first value wobbles, and then jumps."""

import random
import re
import struct

import pytest

from tests.devices.recipes import RECIPES
from tests.sources.modbus_server import ModbusServer
from tests.support.daemon import Daemon, Plant, PtyDevice

LEARN = 60
JUMP = 20
WATCHED = {
    "Arduino: one number a line": ("517", "bar"),
    "Arduino: values in a row": ("51.10", "hum"),
    "Arduino: names and values": ("22.40", "temp"),
    "emonTx": ("35.50", "flow"),
    "Tasmota": ("54.3", "supply"),
    "Zigbee2MQTT": ("3.82", "temperature"),
    "ESPHome": ("41.7", "flow"),
    "Shelly": ("905.0", "power"),
    "HeishaMon": ("36.25", "outlet"),
    "EMS-ESP": ("44.6", "curflowtemp"),
    "The Things Stack": ("62.5", "level"),
    "DS18B20": ("21.5", "tank"),
}


def local_and_quick(recipe, place):
    """Only where the device is, and the time scale, differ from the page."""
    toml = re.sub(r"(?m)^(host|port|broker|username|password_file|learn) = .*\n", "", recipe.toml)
    toml = re.sub(r'(?m)^(every|poll) = ".*"', r'\1 = "10ms"', toml)
    toml = re.sub(r"(?m)^type = .*\n", lambda line: line[0] + place, toml)
    return re.sub(r"(?m)^source = .*\n", lambda line: f"{line[0]}learn = {LEARN}\n", toml)


def assert_the_jump_is_reported(plant, name, channel, usual):
    alarm = plant.wait_alarm(name)
    assert (alarm["ch"][0], alarm["dir"][0]) == (channel, "up")
    assert alarm["was"][0] == pytest.approx(usual[0], abs=(usual[1] - usual[0]) / 10)
    assert alarm["now"][0] > alarm["was"][0]


@pytest.mark.parametrize("title", [title for title in RECIPES if "Modbus" not in title])
def test_a_device_that_sends(title, broker, tmp_path):
    recipe, (text, channel) = RECIPES[title], WATCHED[title]
    stream, rng, ticks = recipe.stream, random.Random(0), iter(range(10**6))
    name = stream.name + ".tank7" * stream.wildcard
    place = "" if any(stream.topics) else f'port = "{tmp_path}/port"\n'
    with (
        PtyDevice(tmp_path / "port") as device,
        Plant(broker.port) as plant,
        Daemon(tmp_path, local_and_quick(recipe, place), broker.port) as daemon,
    ):

        def send(shift):
            for _ in range(5):
                year = 2027 + next(ticks)
                for topic, sample in recipe.messages:
                    payload = sample.replace(text, f"{float(text) + shift + rng.gauss(0, 0.3):.2f}")
                    payload = payload.replace("2026-", f"{year}-").replace("847000", f"85{year}")
                    if topic:
                        plant.publish(topic, payload)
                    else:
                        device.write(payload.encode() + b"\r\n")

        daemon.wait_links()
        device.write(b"\xfe\x00\x80boot\r\n")
        daemon.wait(lambda: send(0) or daemon.stream(name).get("state") == "normal", "learning")
        daemon.wait(lambda: send(JUMP) or plant.kinds(name), "an alarm")
        [scale] = [(c.scale, c.offset) for c in stream.channels if c.name == channel]
        levels = [(float(text) + shift) * scale[0] + scale[1] for shift in (0, JUMP)]
        assert_the_jump_is_reported(plant, name, channel, levels)
        assert daemon.stream(name)["rejected"] == 0


@pytest.mark.parametrize(
    ("title", "kind", "channel"), [("Modbus RTU", "rtu", "volts"), ("Modbus TCP", "tcp", "speed")]
)
def test_a_device_that_is_polled(title, kind, channel, broker, tmp_path):
    rng, level = random.Random(0), 230
    name = RECIPES[title].stream.name

    async def measure():
        value = level + rng.gauss(0, 1)
        server.tables[4].update(enumerate(struct.unpack(">2H", struct.pack(">f", value))))
        server.tables[3][10] = round(value)

    tables = {"holding": {10: 0, 11: 0, 100: 215}, "input": {0: 0, 1: 0}, "coils": [True] * 4}
    with ModbusServer(kind, **tables) as server, Plant(broker.port) as plant:
        server.before_reply = measure
        with Daemon(tmp_path, local_and_quick(RECIPES[title], server.keys), broker.port):
            plant.wait_state(name, "normal")
            level += JUMP
            assert_the_jump_is_reported(plant, name, channel, (230, 230 + JUMP))
