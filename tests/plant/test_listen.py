import contextlib
import json
import os
import subprocess
import sys

import msgpack
import pytest

from agent.cli.main import main
from tests.support.broker import Mosquitto
from tests.support.certificates import issue, tls_settings
from tests.support.messages import alarm, state
from tests.support.waiting import PATIENCE, wait_until


@contextlib.contextmanager
def listening(folder, *arguments, out=None, **environment):
    """Yields the process, and a function that gives the lines it has printed."""
    printed, errors = folder / "out", folder / "err"
    command = [sys.executable, "-m", "agent", "listen", *map(str, arguments)]
    environment = os.environ | {"XDG_STATE_HOME": str(folder)} | environment
    with printed.open("w") as stdout, errors.open("w") as stderr:
        process = subprocess.Popen(command, stdout=out or stdout, stderr=stderr, env=environment)
    try:
        wait_until(lambda: "listening to" in errors.read_text(), errors.read_text)
        yield process, lambda: printed.read_text().split("\n")[:-1]
    finally:
        process.terminate()
        process.wait(PATIENCE)


def send(peer, gateway, seq):
    peer.publish(f"driftbell/{gateway}/alarm/pump", msgpack.packb(alarm(seq=seq)))


def test_one_gateway_in_words_on_a_terminal_that_knows_only_ascii(broker, tmp_path):
    peer = broker.client()
    normal = state("normal", units={"flow": "m³/h"})
    peer.publish("driftbell/gw1/state/pump", msgpack.packb(normal), retain=True)
    arguments = ("--broker", broker.url, "--gateway", "gw1")
    with listening(tmp_path, *arguments, PYTHONIOENCODING="ascii") as (process, lines):
        send(peer, "gw2", 1)
        send(peer, "gw1", 1)
        peer.publish("driftbell/gw1/status", msgpack.packb({"online": False}))
        wait_until(lambda: len(lines()) == 2)
    assert "gw1/pump  ALARM (high): flow fell from 3.1 to 1.2 m\\xb3/h, since " in lines()[0]
    assert "gw1  OFFLINE" in lines()[1]
    assert process.returncode == 0


def test_a_session_misses_nothing_and_remembers_what_it_showed(broker, tmp_path):
    peer, arguments = broker.client(), ("--broker", broker.url, "--session", "desk", "--json")
    with listening(tmp_path, *arguments) as (_, lines):
        send(peer, "gw1", 1)
        wait_until(lambda: lines() and list(tmp_path.glob("driftbell/*/gw1.json")))
    for seq in (1, 3, 4):
        send(peer, "gw1", seq)
    with listening(tmp_path, *arguments) as (_, lines):
        wait_until(lambda: len(lines()) == 3)
    news = [json.loads(line) for line in lines()]
    assert [(n["type"], n.get("seq")) for n in news] == [("gap", None), ("alarm", 3), ("alarm", 4)]


def test_an_alarm_that_could_not_be_printed_comes_again(broker, tmp_path):
    arguments = ("--broker", broker.url, "--session", "desk")
    with listening(tmp_path, *arguments, out=subprocess.PIPE) as (process, _):
        process.stdout.close()
        send(broker.client(), "gw1", 1)
        assert process.wait(PATIENCE) == 141
    with listening(tmp_path, *arguments) as (_, lines):
        assert "ALARM" in wait_until(lines)[0]


def test_logs_in_over_tls_with_a_password_file(tmp_path):
    ca = issue(tmp_path, "ca")
    (tmp_path / "password").write_text("secret\n")
    settings = tls_settings(ca, issue(tmp_path, "plant", ca))
    with Mosquitto(users={"desk": "secret"}, settings=settings) as broker:
        arguments = ["--broker", f"mqtts://127.0.0.1:{broker.port}", "--ca-file", ca.cert]
        arguments += ["--username", "desk", "--password-file", tmp_path / "password"]
        with listening(tmp_path, *arguments):
            assert "u'desk'" in broker.log


@pytest.mark.parametrize(
    ("scheme", "arguments", "words"),
    [
        ("http", [], "mqtt://"),
        ("mqtt", ["--ca-file", "ca.crt"], "mqtts://"),
        ("mqtts", ["--ca-file", "absent.crt"], "absent.crt"),
        ("mqtt", ["--password-file", "absent"], "--username"),
        ("mqtt", ["--username", "a", "--password-file", "absent"], "absent"),
    ],
)
def test_bad_usage_is_named(broker, capsys, scheme, arguments, words):
    assert main(["listen", "--broker", f"{scheme}://127.0.0.1:{broker.port}", *arguments]) == 2
    assert words in capsys.readouterr().err
