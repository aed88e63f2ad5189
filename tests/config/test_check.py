import grp
import os
import tempfile
from pathlib import Path

import pytest

from agent.cli import service_user
from agent.cli.main import main
from agent.config.sources import SerialLine
from agent.sources.port_faults import explain
from agent.store import volatile
from tests.support.certificates import issue

STREAM = '[source.in]\ntype = "mqtt"\n[stream.s]\nsource = "in"\ntopic = "t"\nchannels = ["a"]\n'


@pytest.fixture
def check(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(service_user, "UNIT", tmp_path / "driftbell.service")

    def check(text, state_dir="state"):
        (tmp_path / "c.toml").write_text(f'[agent]\nstate_dir = "{state_dir}"\n{text}')
        return main(["check", "-c", str(tmp_path / "c.toml")]), "".join(capsys.readouterr())

    return check


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "for 1000 frames"),
        ('learn = "1w"', "for 7 days"),
        ('history = "h.csv"', "from h.csv"),
    ],
)
def test_it_says_how_long_a_stream_learns_and_where_state_goes(check, tmp_path, line, words):
    (tmp_path / "h.csv").write_text("a\n1\n2\n")
    code, text = check(STREAM + line)
    assert (code, "Note" in text) == (0, False)
    assert f"stream s: a from in; learns {words}\n" in text
    assert f"state is kept in {tmp_path / 'state'}\n" in text


def test_a_stream_of_limits_alone_learns_nothing(check):
    text = check(STREAM.replace('["a"]', "{ a = { high = 5, detect = false } }"))[1]
    assert "stream s: a (limits) from in; limits only, nothing is learned\n" in text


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


def test_a_history_that_lacks_a_column_is_a_mistake(check, tmp_path):
    (tmp_path / "h.csv").write_text("b,c\n1,2\n3,4\n")
    code, text = check(STREAM + 'history = "h.csv"')
    assert (code, "stream.s.history: " in text, "no column 'a'" in text) == (2, True, True)
    assert check(STREAM + 'history = "later.csv"')[0] == 0


@pytest.mark.parametrize(
    ("keys", "code"),
    [('port = "/dev/null"', 2), ('port = "socket://127.0.0.1:502"', 2), ('host = "127.0.0.1"', 0)],
)
def test_unit_0_is_a_broadcast_on_rtu_alone(check, keys, code):
    stream = '[stream.s]\nsource = "in"\nunit_id = 0\nchannels = { a = { register = 0 } }\n'
    found, text = check(f'[source.in]\ntype = "modbus"\n{keys}\n{stream}')
    assert (found, "stream.s.unit_id: on Modbus RTU, unit 0" in text) == (code, code == 2)


def test_state_that_will_not_last_is_a_warning(check, tmp_path, monkeypatch):
    monkeypatch.setattr(volatile, "MOUNT_TABLE", tmp_path / "mounts")
    for kind, warned in (("ext4", False), ("tmpfs", True)):
        volatile.MOUNT_TABLE.write_text(f"1 0 0:1 / / rw - {kind} none rw\n")
        code, text = check(STREAM)
        assert (code, f"Warning: {tmp_path}/state is in memory" in text) == (0, warned)


@pytest.fixture
def adapter(monkeypatch):
    """A stand-in for a port that only its group may open, as `sudo driftbell check` sees it."""
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    with tempfile.NamedTemporaryFile(dir="/tmp") as port:
        if os.getuid() == 0:
            os.chown(port.name, 0, grp.getgrnam("plugdev").gr_gid)
        os.chmod(port.name, 0o660)
        yield Path(port.name)


def test_a_port_is_judged_as_the_services_user_and_its_real_group_is_named(check, adapter):
    serial = STREAM.replace('"mqtt"', f'"serial"\nport = "{adapter}"').replace('topic = "t"', "")
    advice = f"the user must be in its group, {adapter.group()}"
    service_user.UNIT.write_text("[Service]\nUser=nobody\nSupplementaryGroups=dialout\n")
    assert f"the service's user, nobody, cannot open {adapter}: {advice}" in check(serial)[1]
    assert advice in explain(SerialLine(str(adapter)), PermissionError(13, "denied"))
    drop_in = Path(f"{service_user.UNIT}.d/override.conf")
    drop_in.parent.mkdir()
    drop_in.write_text(f"[Service]\nSupplementaryGroups={adapter.group()}\n")
    assert "cannot open" not in check(serial)[1]
    adapter.chmod(0o620)
    assert "mode 620, as when a login console uses it" in check(serial)[1]


def test_a_file_that_the_service_cannot_read_is_noted(check, adapter):
    adapter.write_text("a\n1\n2\n")
    service_user.UNIT.write_text("[Service]\nUser=nobody\n")
    assert f"nobody, cannot read {adapter}" in check(STREAM + f'history = "{adapter}"')[1]
