"""What is released is kept: the stored formats, and the protocol as docs/protocol.md gives it."""

import json
import re
import shutil
import subprocess
import sys

import msgpack

from agent.alarms.stream_point import StreamPoint
from agent.config.limits import Limits
from agent.config.model import Channel, Stream
from agent.detect.durations import Duration
from agent.outbox.outbox import Outbox
from agent.store.checkpoints import unseal
from tests.store.make_fixture import STREAMS
from tests.support.daemon import ROOT
from tests.support.pump import FAULT, Pump, mqtt_toml
from tests.support.waiting import wait_until

PAGE = (ROOT / "docs/protocol.md").read_text()
LEAK, FREEZER = Limits(alarm_when=True), Limits(high=-15, delay=Duration(30))


def documented(heading):
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, re.M)
    return set(re.findall(r"`(\w+)`", " ".join(cells)))


def test_a_state_folder_of_version_1(tmp_path, broker, plant, start):
    shutil.copytree(ROOT / "tests/fixtures/state-v1", tmp_path / "state")
    status = start(mqtt_toml(broker.port, *STREAMS)).status()
    assert (status["problems"], status["checkpoints_set_aside"]) == ([], 0)
    assert [status["stream"][name]["state"] for name in STREAMS] == list(STREAMS)
    assert status["stream"]["learning"]["learned"] == 0.5
    Pump(2).send(plant, "acknowledged", 400)
    assert plant.wait_alarm("acknowledged", "cleared")["seq"] == 2
    Pump(2).send(plant, "normal", 30, FAULT)
    assert plant.wait_alarm("normal")["ch"][0] == "temp"


def test_an_alarm_record_with_a_passed_limit_and_a_running_delay():
    config = Stream("s", "local", (Channel("leak", limits=LEAK), Channel("temp", limits=FREEZER)))
    point = StreamPoint("s", config)
    point.restore_record(msgpack.unpackb((ROOT / "tests/fixtures/record-limits-v1").read_bytes()))
    assert (point.reconcile(20_000), point.life.state, point.unheard) == ([], "acknowledged", ())
    [alarm] = point.limits.tick(point.life, 60_000)
    assert (alarm.time_ms, alarm.onset_ms, alarm.event.present) == (40_000, 10_000, (-10, 1))


def test_an_alarm_record_of_a_later_version_is_kept(tmp_path, broker, start):
    (tmp_path / "state").mkdir()
    later = {"v": 2, "life": "unknown"}
    outbox = Outbox(tmp_path / "state", 10)
    outbox.record([], {"pump": msgpack.packb(later)})
    outbox.close()
    daemon = start(mqtt_toml(broker.port, "pump"))
    [kept] = daemon.state_dir.glob("checkpoints/*.kept")
    assert unseal(kept.read_bytes()) == {"record": later}
    assert daemon.stream("pump")["state"] == "learning"


def test_the_receiver_and_the_fields_on_the_page(tmp_path, broker, plant, start, pump):
    [code] = re.findall(r"```python\n(.*?)```", PAGE, re.S)
    assert len([line for line in code.splitlines() if line]) <= 10
    daemon = start(mqtt_toml(broker.port, "pump"), upstream="commands = true")
    output = tmp_path / "received"
    command = [sys.executable, "-c", code, broker.host, str(broker.port)]
    with open(output, "w") as file, subprocess.Popen(command, stdout=file) as receiver:
        try:
            probe = msgpack.packb({"seq": 1, "kind": "raised", "cause": "link", "ch": []})

            def subscribed():
                plant.publish("driftbell/gw0/alarm/probe", probe)
                return output.read_text()

            wait_until(subscribed, "the receiver")
            subscribed()
            plant.publish("driftbell/gw0/alarm/probe", probe.replace(b"link", b"anew"))
            pump.send(plant, "pump", 400)
            pump.send(plant, "pump", 30, FAULT)
            wait_until(lambda: "pump" in output.read_text(), "the receiver's line")
        finally:
            receiver.kill()
    assert output.read_text().splitlines() == [
        "gw0 probe raised link []",
        "gw0 probe raised anew []",
        "gw1 pump raised change ['temp']",
    ]

    daemon.wait_frames("pump", 430)
    plant.publish("driftbell/gw1/cmd", '{"cmd": "accept", "stream": "pump", "id": 1}')
    raised, accepted = plant.wait_alarm("pump"), plant.wait_alarm("pump", "accepted")
    [example] = re.findall(r"```json\n(.*?)```", PAGE, re.S)
    assert json.loads(example).keys() == raised.keys()
    assert documented("alarm") == raised.keys() | accepted.keys() | {"lim", "how"}
    assert documented("state") == plant.wait_state("pump", "learning").keys()
    assert documented("status") == plant.wait_for("driftbell/gw1/status", online=True).keys()
    reply = plant.wait_for("driftbell/gw1/reply", id=1)
    assert documented("cmd and reply") == reply.keys() | {"for", "keep", "undo", "status", "seq"}
