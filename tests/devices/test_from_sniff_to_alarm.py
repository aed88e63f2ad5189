"""Each format in the real processes: both `sniff`'s config and the manual's must alarm."""

import random
import re
import subprocess
import tomllib

import pytest

from agent.store.checkpoints import unseal
from tests.devices.recipes import recipes_of
from tests.devices.senders import TYPES, EdgeNode, nmea_sentence, p1_telegram, vedirect_block
from tests.devices.test_through_the_daemon import local_and_quick
from tests.streams.rig import Rig
from tests.support.broker import Peer
from tests.support.daemon import DRIFTBELL, ROOT, Daemon, Plant, PtyDevice
from tests.support.waiting import wait_until

RECIPES = recipes_of("formats.md") | {"sparkplug": recipes_of("sparkplug.md")["Recipe"]}
RECIPES["json"] = recipes_of("streams.md")["Several devices on one topic or port"]
JUMP = 5
# By format: the text in the sample that is to move, and its value in the channel's unit.
MOVING = {
    "pattern": ("18.20", -18.2),
    "vedirect": ("12840", 12.84),
    "nmea": ("11.5", 11.5),
    "dsmr": ("229.5", 229.5),
    "influx": ("41.5", 41.5),
    "senml": ("12.5", 12.5),
    "json": ("-18.5", -18.5),
    "sparkplug": ("", 40),
}
SAMPLE_ROWS = {
    "pattern": [[-18.2]],
    "vedirect": [[12.84, -2.21, 91.2]],
    "nmea": [[pytest.approx(4.3213, abs=1e-4), None, None], [None, 11.5, None], [None, None, 4.5]],
    "dsmr": [[0.415, 229.5, None]],
    "influx": [[41.5, 2900], [55.5, 1450]],
    "senml": [[12.5, 61.5]],
}
MOTOR = {"Motor/Temperature": (TYPES.Double, 40), "Motor/Speed": (TYPES.Int32, 1450)}


def payloads(format, value):
    """The manual's sample with another value in it, and a right checksum."""
    text = f"{1000 * value:.0f}" if format == "vedirect" else f"{value:.2f}"
    lines = [
        line.replace(MOVING[format][0], text.lstrip("-") if format == "pattern" else text)
        for line in RECIPES[format].samples
    ]
    if format == "vedirect":
        return [vedirect_block(**dict(line.split("\t") for line in lines))]
    if format == "nmea":
        return [nmea_sentence(line[1:-3]) for line in lines]
    if format == "dsmr":
        return [p1_telegram(*lines[2:-1])]
    if format == "influx":
        return ["\n".join(lines).encode()]
    return [line.encode() + b"\r\n" for line in lines]


@pytest.mark.parametrize("format", SAMPLE_ROWS)
def test_the_sample_is_read_as_it_is_meant(format):
    recipe = RECIPES[format]
    rig, as_printed = Rig(recipe.toml), "\r\n".join(recipe.samples)
    sample = payloads(format, 12.84) if format == "vedirect" else [as_printed]
    rig.send(*sample, topic=recipe.stream.topic)
    assert [row for name in rig.router.streams() for row in rig.rows(name)] == SAMPLE_ROWS[format]


class Sender:
    def __init__(self, format, device, plant):
        self.format, self.device, self.plant = format, device, plant
        self.rng, self.node = random.Random(0), EdgeNode()
        self.commands = Peer(plant.paho.port, "spBv1.0/works/NCMD/gw")
        self.answered = 0
        self.node.device_birth("pump", MOTOR)  # before anybody listens

    def send(self, shift=0):
        if self.answered < len(self.commands.messages):
            self.answered += 1
            for message in self.node.birth(), self.node.device_birth("pump", MOTOR):
                self.plant.publish(*message)
        for _ in range(5):
            value = MOVING[self.format][1] + shift + self.rng.gauss(0, 0.1)
            if self.format == "sparkplug":
                self.plant.publish(*self.node.data("pump", {"Motor/Temperature": value}))
            elif topic := RECIPES[self.format].stream.topic:
                for payload in payloads(self.format, value):
                    self.plant.publish(topic, payload)
            else:
                self.device.write(b"".join(payloads(self.format, value)))


def sniffed(words, sender):
    command = [*DRIFTBELL, "sniff", *map(str, words), "--seconds", "1"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, cwd=ROOT, **pipes) as process:
        assert "Listening" in process.stderr.readline()
        wait_until(lambda: process.poll() is not None or sender.send())
        assert process.returncode == 0, process.stderr.read()
        return process.stdout.read()


def assert_an_alarm_follows(toml, sender, folder, port):
    """Gives the name of the stream that raised it."""
    plant, usual = sender.plant, MOVING[sender.format][1]
    plant.messages.clear()
    with Daemon(folder, toml, port) as daemon:

        def have_learned():
            sender.send()
            return {one["state"] for one in daemon.status()["stream"].values()} == {"normal"}

        def raised():
            sender.send(JUMP)
            return [name for name in daemon.status()["stream"] if plant.kinds(name)]

        daemon.wait_links()
        daemon.wait(have_learned, lambda: f"learning: {daemon.status()}")
        [name] = daemon.wait(raised, "an alarm")
        alarm = plant.wait_alarm(name)
        assert (alarm["dir"][0], alarm["was"][0]) == ("up", pytest.approx(usual, abs=0.2))
    return name


@pytest.mark.parametrize("format", MOVING)
def test_from_sniff_and_from_the_recipe_to_an_alarm(format, broker, tmp_path):
    recipe, port = RECIPES[format], tmp_path / "port"
    with PtyDevice(port) as device, Plant(broker.port) as plant:
        sender = Sender(format, device, plant)
        where = [broker.url] if recipe.stream.topic else [port]
        text = sniffed(where + ["--rebirth"] * (format == "sparkplug"), sender)
        assert f'format = "{format}"' in text
        quick = re.sub(r"(?m)^# learn = .*", "learn = 150", text)
        assert_an_alarm_follows(quick, sender, tmp_path / "sniffed", broker.port)
        written = local_and_quick(recipe, "" if recipe.stream.topic else f'port = "{port}"\n')
        written = re.sub(r"(?m)^learn = .*", "learn = 150", written)
        name = assert_an_alarm_follows(written, sender, tmp_path / "recipe", broker.port)
        sender.commands.close()
    assert name.partition(".")[0] in tomllib.loads(recipe.toml)["stream"]
    requests = {
        (m.qos, m.retained, b"Node Control/Rebirth" in m.payload) for m in sender.commands.messages
    }
    assert requests == ({(0, False, True)} if format == "sparkplug" else set())


def test_sparkplug_aliases_survive_a_kill_and_nothing_is_published_unless_allowed(broker, tmp_path):
    toml = local_and_quick(RECIPES["sparkplug"], "").replace("rebirth = true", "")
    with Plant(broker.port) as plant, Daemon(tmp_path, toml, broker.port) as daemon:
        sender = Sender("sparkplug", None, plant)
        daemon.wait_links()
        sender.send()
        daemon.wait(
            lambda: "no birth" in daemon.status()["source"]["scada"]["rejected_reason"], "a refusal"
        )
        for message in sender.node.birth(), sender.node.device_birth("pump", MOTOR):
            plant.publish(*message)
        saved = daemon.state_dir / "checkpoints" / "%40agent.ckpt"
        daemon.wait(
            lambda: saved.exists() and "Motor/Speed" in str(unseal(saved.read_bytes())),
            "a checkpoint",
        )
        daemon.kill()
        daemon.start().wait_links()
        sender.send()
        daemon.wait_frames("line.gw.pump", 5)
        plant.publish(*sender.node.death())
        assert "its node is offline" in plant.wait_alarm("line.gw.pump", "raised", "stale")["why"]
        sender.commands.close()
    assert sender.commands.messages == []


def test_a_pattern_that_backtracks_badly_does_not_hang_the_daemon(broker, tmp_path):
    toml = local_and_quick(RECIPES["pattern"], f'port = "{tmp_path}/port"\n')
    toml = re.sub(r"(?m)^pattern = .*", lambda _: r"pattern = '(?P<weight>(\d+)+) kg'", toml)
    with PtyDevice(tmp_path / "port") as device, Daemon(tmp_path, toml, broker.port) as daemon:
        daemon.wait_links()
        device.write(b"\n" + (b"1" * 500 + b"!\n") * 50 + b"18 kg\n")
        daemon.wait_frames("hopper", 1)
        assert daemon.stream("hopper")["rejected"] == 50


@pytest.mark.parametrize(
    ("format", "expected"),
    [
        ("json", {"json_format"}),
        ("nmea", {"nmea"}),
        ("pattern", {"pattern", "regex"}),
        ("sparkplug", {"sparkplug", "sparkplug_payload", "protobuf"}),
    ],
)
def test_a_format_that_is_not_configured_is_not_imported(format, expected, broker, tmp_path):
    recipe, port = RECIPES[format], tmp_path / "port"
    toml = local_and_quick(recipe, "" if recipe.stream.topic else f'port = "{port}"\n')
    verbose = {"PYTHONVERBOSE": "1"}
    with (
        PtyDevice(port) as device,
        Plant(broker.port) as plant,
        Daemon(tmp_path, toml, broker.port, environment=verbose) as daemon,
    ):
        sender = Sender(format, device, plant)
        daemon.wait_links()
        daemon.wait(lambda: sender.send() or daemon.status()["frames"], "a frame")
        sender.commands.close()
        imported = set(re.findall(r"import '(?:agent\.decode|google)\.(\w+)'", daemon.log()))
    formats = {"json_format", "msgpack_format", "csv_format", "number_format", "keyvalue", "regex"}
    assert imported & {*formats, *RECIPES, "sparkplug_payload", "protobuf"} == expected
