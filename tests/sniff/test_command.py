import subprocess

import pytest

from agent.cli.main import main
from tests.support.broker import Mosquitto
from tests.support.daemon import DRIFTBELL, ROOT, PtyDevice
from tests.support.waiting import wait_until


def sniff(words, keep_sending):
    command = [*DRIFTBELL, "sniff", *map(str, words), "--seconds", "1"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, cwd=ROOT, **pipes) as process:
        assert "Listening" in process.stderr.readline()
        wait_until(lambda: keep_sending() or process.poll() is not None)
        return process.returncode, process.stdout.read(), process.stderr.read()


def checked(text, tmp_path, capsys):
    (tmp_path / "c.toml").write_text(text)
    assert main(["check", "-c", str(tmp_path / "c.toml")]) == 0
    return capsys.readouterr().out


def test_check_accepts_what_is_printed_for_a_port(tmp_path, capsys):
    with PtyDevice(tmp_path / "port") as device:
        code, text, _ = sniff([device.path], lambda: device.write(b"t:21.5 h:40\r\n" * 2))
    assert code == 0
    assert "t, h from port" in checked(text, tmp_path, capsys)


def test_check_accepts_what_is_printed_for_a_broker_with_a_login(tmp_path, capsys):
    (tmp_path / "word").write_text("s3cret\n")
    with Mosquitto(users={"u": "s3cret"}) as broker:
        device = broker.client(login=("u", "s3cret"))
        words = [
            broker.url,
            "--topic",
            "a/#",
            "--username",
            "u",
            "--password-file",
            tmp_path / "word",
        ]
        code, text, _ = sniff(words, lambda: device.publish("a/pump", '{"flow": 3}'))
    assert (code, "s3cret" in text) == (0, False)
    assert "stream a_pump: flow from broker" in checked(text, tmp_path, capsys)


def test_noise_points_to_the_baud_rate(tmp_path):
    with PtyDevice(tmp_path / "port") as device:
        code, text, error = sniff([device.path], lambda: device.write(b"\xf8\x80\x1b\xfe\n"))
    assert (code, text) == (1, "")
    assert "115200 baud may be wrong" in error
    assert "\x1b" not in error


@pytest.mark.parametrize(
    ("where", "code", "reason"),
    [("{folder}/absent", 1, "is not there"), ("{url}", 1, "refused"), ("COM3", 2, "is not a port")],
)
def test_a_place_that_cannot_be_reached(where, code, reason, tmp_path, capsys):
    with Mosquitto(started=False) as broker:
        assert main(["sniff", where.format(folder=tmp_path, url=broker.url)]) == code
    assert reason in capsys.readouterr().err
