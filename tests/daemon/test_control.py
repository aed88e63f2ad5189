import json
import re
import socket
import stat

import msgpack

from agent.cli.main import main
from agent.daemon.command_queue import REMOTE_BURST
from tests.support.pump import mqtt_toml

CMD, REPLY = "driftbell/gw1/cmd", "driftbell/gw1/reply"


def test_commands_on_the_topic(broker, plant, start):
    plant.publish(CMD, json.dumps({"cmd": "shelve", "stream": "pump", "id": "old"}), retain=True)
    daemon = start(mqtt_toml(broker.port, "pump"), upstream="commands = true")
    assert "retained" in plant.wait_for(REPLY, id="old", ok=False)["message"]
    plant.publish(CMD, json.dumps({"cmd": "shelve", "stream": "pump", "id": "new"}), retain=True)
    assert "retained" in plant.wait_for(REPLY, id="new", ok=False)["message"]
    assert daemon.stream("pump")["state"] == "learning"

    plant.publish(CMD, msgpack.packb({"cmd": "shelve", "stream": "pump", "for": "1d", "id": 1}))
    assert plant.wait_for(REPLY, id=1, ok=True, cmd="shelve", stream="pump")["state"] == "shelved"
    plant.publish(CMD, '{"cmd": "unshelve", "stream": "pump", "id": 2}')
    assert plant.wait_for(REPLY, id=2, ok=True)["state"] == "learning"
    plant.publish(CMD, '{"cmd": "status", "id": 3}')
    assert plant.wait_for(REPLY, id=3, ok=True)["status"]["streams"] == 1
    plant.publish(CMD, b"\xff\x00")
    assert "JSON or msgpack" in plant.wait_for(REPLY, id=None, ok=False)["message"]

    def flooded():
        for _ in range(REMOTE_BURST):
            plant.publish(CMD, '{"cmd": "status"}', qos=0)
        assert daemon.command("status")["ok"]
        return any("too many commands" in reply["message"] for reply in plant.maps(REPLY))

    daemon.wait(flooded, "a refusal")


def test_the_topic_is_off_unless_enabled(broker, plant, start, pump):
    daemon = start(mqtt_toml(broker.port, "pump"))
    plant.publish(CMD, '{"cmd": "shelve", "stream": "pump"}')
    pump.send(plant, "pump", 300)
    plant.wait_state("pump", "normal")
    daemon.stop()
    plant.wait_for("driftbell/gw1/status", online=False)
    assert plant.maps(REPLY) == []


def test_the_socket_under_a_long_path_with_unruly_callers(tmp_path, broker, start, monkeypatch):
    daemon = start(mqtt_toml(broker.port, "pump"), folder=tmp_path / ("deep" * 40))
    assert stat.S_IMODE((daemon.state_dir / "control.sock").stat().st_mode) == 0o660
    monkeypatch.chdir(daemon.state_dir)

    def answer(request):
        with socket.socket(socket.AF_UNIX) as line:
            line.connect("control.sock")
            line.sendall(request)
            return json.loads(line.makefile("rb").readline())["message"]

    assert "JSON or msgpack" in answer(b"hello\n")
    assert "at most 1024 bytes" in answer(b"{" * 5000)
    with socket.socket(socket.AF_UNIX) as silent:
        silent.connect("control.sock")
        assert daemon.status()["streams"] == 1


def test_the_commands_words_and_exit_codes(broker, plant, start, pump, capsys):
    daemon = start(mqtt_toml(broker.port, "pump"))

    def run(*words):
        code = main([*words, "--state-dir", str(daemon.state_dir)])
        return code, "".join(capsys.readouterr())

    plant.publish("plant/pump", b"\x1b[2Joops")
    pump.send(plant, "pump", 150)
    daemon.wait_frames("pump", 150)
    code, text = run("status")
    assert code == 0
    assert text.startswith("gw1  ok: 1 stream, 1 learning  (up ")
    assert re.search(r"^source +local +up$", text, re.M)
    assert re.search(r"^pump +learning 50% +- .* ago +150 +1$", text, re.M)
    assert re.search(r"^pump: latest rejected: .*oops", text, re.M)
    assert "\x1b" not in text
    assert json.loads(run("status", "--json")[1])["stream"]["pump"]["frames"] == 150

    assert run("ack", "pump") == (1, "there is no alarm to acknowledge: the state is learning\n")
    assert run("ack", "pum") == (1, 'there is no stream or source "pum"; there are: pump, local\n')
    assert run("accept", "local") == (1, "a source learns nothing: accept is for streams\n")
    assert run("shelve", "local")[0] == 0
    assert "local: shelved until" in run("status")[1]
    assert run("shelve", "local", "--end") == (0, "local is no longer shelved\n")
    assert daemon.cli("shelve", "pump", "--for", "1y").returncode == 2

    daemon.kill()
    for words in (["status"], ["ack", "pump"]):
        code, text = run(*words)
        assert (code, text.startswith("driftbell is not running")) == (3, True)
    assert json.loads(run("status", "--json")[1].splitlines()[0])["online"] is False
