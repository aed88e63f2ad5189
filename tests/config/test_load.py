import re
import socket
from dataclasses import replace
from pathlib import Path

import pytest

from agent.cli.main import main
from agent.config.load import KEYS, ConfigError, load, parse, parse_broker
from agent.config.model import Channel
from agent.config.sources import Broker, SerialLine
from agent.detect.durations import Duration

ROOT = Path(__file__).parents[2]
SAMPLE = (ROOT / "config.toml").read_text(encoding="utf-8")
RELEASED = ROOT / "tests" / "fixtures" / "config-v1.toml"
LEAST = '[source.in]\ntype = "mqtt"\n[stream.s]\nsource = "in"\ntopic = "t"\nchannels = ["a"]\n'


def test_the_first_released_config_keeps_its_meaning():
    config = load(RELEASED)
    assert (config.agent.id, config.agent.state_dir) == ("gw1", Path("/var/lib/driftbell"))
    assert (config.upstream.broker, config.upstream.commands) == (Broker("127.0.0.1", 1883), False)
    assert config.sources["panel"].line == SerialLine("/dev/ttyUSB0", 115200, 8, "none", 1, True)
    pump, boiler = config.streams.values()
    assert (pump.format, pump.names, pump.learn) == ("keyvalue", ("flow", "temp"), 1000)
    assert (boiler.topic, boiler.stale_after) == ("tele/boiler1/SENSOR", Duration(900))
    assert boiler.channels[0] == Channel("supply", path="DS18B20-1.Temperature", missing=(-127,))
    # If these change, every installed gateway learns afresh on upgrade.
    assert (pump.meaning(), boiler.meaning()) == ("e842ada11d3a4581", "9d8aac01f0f7c0b9")


def test_the_sample_loads_also_with_its_optional_lines():
    assert list(load(ROOT / "config.toml").streams) == ["pump", "boiler"]
    config = parse(re.sub(r"(?m)^# (\w+ = )", r"\1", SAMPLE))
    assert (config.agent.id, config.streams["pump"].severity) == ("gw1", "high")


def test_defaults():
    config = parse(
        '[upstream]\nbroker = "mqtts://u:p@plant.example"\nhome_assistant = true\n' + LEAST
    )
    assert config.agent.id == socket.gethostname()
    assert config.upstream.json_mirror
    assert config.sources["in"].broker == config.upstream.broker
    assert config.streams["s"].format == "json"


def test_the_upstream_login_does_not_go_to_another_broker():
    text = LEAST.replace('"mqtt"', '"mqtt"\nbroker = "mqtt://other.example"')
    config = parse('[upstream]\nusername = "u"\npassword = "p"\n' + text)
    assert config.sources["in"].broker == Broker("other.example")


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", "utf-8-sig"), ("", "utf-16"), ("\ufeff", "utf-16-be"), ("", "utf-16-le"), ("", "cp1252")],
)
def test_a_config_saved_by_notepad(tmp_path, mark, encoding, line_end):
    (tmp_path / "c.toml").write_bytes((mark + SAMPLE.replace("\n", line_end)).encode(encoding))
    config = load(tmp_path / "c.toml")
    assert config.streams == parse(SAMPLE).streams
    assert config.streams["boiler"].channels[0].unit == "°C"
    assert any("Windows-1252" in note for note in config.notes) == (encoding == "cp1252")


@pytest.mark.parametrize("encoding", ["gbk", "cp932", "cp949", "cp1251"])
def test_another_code_page_is_harmless_in_a_comment_and_refused_in_a_value(tmp_path, encoding):
    (tmp_path / "c.toml").write_bytes(f"# жидкий\n{LEAST}".encode(encoding))
    assert load(tmp_path / "c.toml").streams == parse(LEAST).streams
    (tmp_path / "c.toml").write_bytes(LEAST.replace('"t"', '"жидкий"').encode(encoding))
    with pytest.raises(ConfigError, match=r"line 5.*save it as UTF-8"):
        load(tmp_path / "c.toml")


def test_one_stray_byte_does_not_spoil_the_utf_8_around_it(tmp_path):
    (tmp_path / "c.toml").write_bytes(b"# caf\xe9\n" + SAMPLE.encode())
    assert load(tmp_path / "c.toml").streams == parse(SAMPLE).streams


def test_broker_addresses():
    assert parse_broker("mqtts://[::1]") == Broker("::1", 8883, tls=True)
    assert parse_broker("mqtts://[::1]").url == "mqtts://[::1]:8883"
    assert parse_broker("mqtt://a%40b:p%2Fw@h:1/") == Broker("h", 1, username="a@b", password="p/w")


@pytest.mark.parametrize("key", ["password_file", "password_credential"])
def test_a_password_kept_elsewhere(tmp_path, monkeypatch, key):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    file = tmp_path / "c.toml"
    file.write_text(f'[upstream]\nusername = "gw1"\n{key} = "word"\n{LEAST}')
    assert load(file, secrets=False).upstream.broker.password is None
    with pytest.raises(ConfigError, match=f"upstream.{key}: .*word"):
        load(file)
    (tmp_path / "word").write_bytes(b"\xef\xbb\xbf s3cret \r\n")
    assert load(file).upstream.broker.password == " s3cret "
    assert "s3cret" not in repr(load(file))


@pytest.mark.parametrize(
    ("change", "relearns"),
    [
        ({"learn": Duration(1000)}, True),
        ({"every": Duration(1)}, True),
        ({"topic": "u"}, True),
        ({"method": "paper"}, True),
        ({"channels": (Channel("a", scale=10),)}, True),
        ({"channels": (Channel("a", unit="W", missing=(85,), max=9),)}, False),
        ({"tolerance": 2, "false_alarm_every": 10, "severity": "low"}, False),
        ({"stale_after": Duration(5), "time": "ts", "max_devices": 5}, False),
    ],
)
def test_only_a_change_of_meaning_relearns(change, relearns):
    stream = parse(LEAST).streams["s"]
    assert (replace(stream, **change).meaning() != stream.meaning()) == relearns


def test_the_manual_has_every_key_and_no_other():
    manual = "\n".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md"))
    tables = re.findall(r"(?m)^\| Key \|.*\n((?:\|.*\n)+)", manual)
    cells = [row.split("|")[1] for table in tables for row in table.splitlines()]
    assert set(re.findall(r"`(\w+)`", " ".join(cells))) == {key for k in KEYS.values() for key in k}


def test_check_counts_a_wildcard_at_its_cap(tmp_path, capsys):
    def predicted(text):
        (tmp_path / "c.toml").write_text(text)
        assert main(["check", "-c", str(tmp_path / "c.toml")]) == 0
        return int(re.search(r"(\d+) KiB", capsys.readouterr().out)[1])

    fleet = LEAST.replace('"t"', '"t/+"\nmax_devices = 50')
    spelled_out = LEAST + "".join(
        LEAST[LEAST.index("[stream") :].replace(".s]", f".s{n}]") for n in range(49)
    )
    assert predicted(fleet) == predicted(spelled_out) > 10 * predicted(LEAST)


def test_check_passes_a_credential_that_only_the_service_has(tmp_path, capsys):
    (tmp_path / "c.toml").write_text(f'[upstream]\nusername="u"\npassword_credential="w"\n{LEAST}')
    assert main(["check", "-c", str(tmp_path / "c.toml")]) == 0
    assert "LoadCredential=w:" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["absent.toml", "."])
def test_check_exits_2_on_a_file_that_it_cannot_read(tmp_path, capsys, name):
    assert main(["check", "-c", str(tmp_path / name)]) == 2
    assert "cannot be read" in capsys.readouterr().err
