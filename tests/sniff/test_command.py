import re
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
    as_printed = checked(text, tmp_path, capsys)
    assert "t, h from port; learns for 1000 frames" in as_printed
    opened = re.sub(r"(?m)^# (\[|\w+ = )", r"\1", text)
    assert checked(opened, tmp_path, capsys) == as_printed.replace("1000 frames", "24 h")
    edited = opened.replace("127.0.0.1", "plant.example").replace("/var/lib/driftbell", "mine")
    summary = checked(edited, tmp_path, capsys)
    assert "alarms go to mqtt://plant.example" in summary
    assert f"kept in {tmp_path / 'mine'}" in summary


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
    assert "115200 baud may be wrong: try --baud with 9600, 19200, 38400, 57600." in error
    assert "\x1b" not in error


@pytest.mark.parametrize(
    ("where", "code", "reason"),
    [
        ("{folder}/absent", 1, "is not there"),
        ("{url}", 1, "refused"),
        ("COM3", 2, "is not a port"),
        ("plant.example:1883", 2, "write mqtt://plant.example:1883"),
    ],
)
def test_a_place_that_cannot_be_reached(where, code, reason, tmp_path, capsys):
    with Mosquitto(started=False) as broker:
        assert main(["sniff", where.format(folder=tmp_path, url=broker.url)]) == code
    assert reason in capsys.readouterr().err


def test_a_topic_with_a_star_is_explained(capsys):
    with Mosquitto() as broker:
        assert main(["sniff", broker.url, "--topic", "tele/*", "--seconds", "0.01"]) == 1
    assert re.search(r"\* is no wildcard.*leave out --topic", capsys.readouterr().err)


def test_a_number_with_a_unit_is_refused_in_plain_words(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["sniff", str(tmp_path / "port"), "--seconds", "5m"])
    assert "--seconds: must be a plain number, not '5m'" in capsys.readouterr().err
