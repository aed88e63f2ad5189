import json
import subprocess

import msgpack
import pytest

from agent.cli.main import main
from tests.support.broker import Mosquitto
from tests.support.certificates import issue, tls_settings
from tests.support.listener import listening
from tests.support.messages import alarm, state
from tests.support.waiting import PATIENCE, wait_until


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


@pytest.mark.parametrize("earlier", [[], ["--gateway", "gw2"]])
def test_a_session_drops_the_gateways_of_an_earlier_run(broker, tmp_path, earlier):
    peer, session = broker.client(), ("--broker", broker.url, "--session", "desk", "--json")

    def heard(seq, *arguments):
        with listening(tmp_path, *session, *arguments) as (_, lines):
            for _ in range(2):  # the second round trip comes after any unsubscribing
                count = len(lines())
                send(peer, "gw1", seq := seq + 1)
                wait_until(lambda count=count: "gw1" in "".join(lines()[count:]))
        return {json.loads(line)["gateway"] for line in lines()}

    with listening(tmp_path, *session, *earlier):
        pass
    send(peer, "gw2", 1)
    assert heard(0, "--gateway", "gw1") == {"gw1"}
    # The broker keeps nothing more of gw2 for the session, so it cannot fill the session's queue.
    send(peer, "gw2", 2)
    assert heard(2) == {"gw1"}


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
