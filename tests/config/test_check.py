import os

import pytest

from agent.cli.main import main
from tests.support.certificates import issue

STREAM = '[source.in]\ntype = "mqtt"\n[stream.s]\nsource = "in"\ntopic = "t"\nchannels = ["a"]\n'


@pytest.fixture
def check(tmp_path, capsys):
    def check(text, state_dir="state"):
        (tmp_path / "c.toml").write_text(f'[agent]\nstate_dir = "{state_dir}"\n{text}')
        return main(["check", "-c", str(tmp_path / "c.toml")]), "".join(capsys.readouterr())

    return check


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "for 1000 frames"),
        ('learn = "1w"', "for 7 days"),
        ('history = "c.toml"', "from c.toml"),
    ],
)
def test_it_says_how_long_a_stream_learns_and_where_state_goes(check, tmp_path, line, words):
    code, text = check(STREAM + line)
    assert (code, "Note" in text) == (0, False)
    assert f"stream s: a from in; learns {words}\n" in text
    assert f"state is kept in {tmp_path / 'state'}\n" in text


def test_a_port_that_is_absent_is_noted(check, tmp_path):
    serial = STREAM.replace('"mqtt"', f'"serial"\nport = "{tmp_path}/tty"')
    serial = serial.replace('topic = "t"', "")
    code, text = check(serial)
    assert (code, f"Note: source.in.port: {tmp_path}/tty is not there now" in text) == (0, True)
    (tmp_path / "tty").touch()
    assert "Note" not in check(serial)[1]


def test_a_state_folder_that_cannot_be_used_is_noted(check, tmp_path, monkeypatch):
    assert "c.toml is not a folder" in check(STREAM, "c.toml/state")[1]
    # Root may write anywhere, so a folder's mode would prove nothing.
    monkeypatch.setattr(os, "access", lambda path, mode: path != tmp_path)
    code, text = check(STREAM)
    assert (code, f"this user cannot write to {tmp_path / 'state'};" in text) == (0, True)


def test_a_star_in_a_topic_is_noted(check):
    assert "stream.s.topic: * is no wildcard" in check(STREAM.replace('"t"', '"tele/*"'))[1]


@pytest.mark.parametrize(
    ("keys", "code", "words"),
    [
        ('ca_file = "a.crt"\ncert_file = "b.crt"\nkey_file = "b.key"', 0, "is valid"),
        ('ca_file = "/run/credentials/driftbell.service/ca"', 0, "is a systemd credential"),
        ('ca_file = "a.key"', 2, "1 mistake:\n  upstream: cannot use ca_file"),
        ('cert_file = "b.crt"\nkey_file = "a.key"', 2, "belongs to another certificate"),
    ],
)
def test_certificates_are_tried(check, tmp_path, keys, code, words):
    issue(tmp_path, "b", issue(tmp_path, "a"))
    found, text = check(f'[upstream]\nbroker = "mqtts://plant.example"\n{keys}\n{STREAM}')
    assert (found, words in text) == (code, True)
