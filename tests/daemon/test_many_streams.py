import io

import pytest

from agent.cli.main import main
from tests.support.pump import MQTT_TOML

STREAMS = """
[stream.tank]
source = "local"
topic = "tank/+"
channels.level = { high = 90 }

[stream.door]
source = "local"
topic = "door"
channels.open = { alarm_when = true }
"""


@pytest.fixture
def daemon(broker, plant, start):
    daemon = start(MQTT_TOML.format(port=broker.port) + STREAMS)
    for name, level in (("a", 95), ("b", 50), ("c", 99)):
        plant.publish(f"tank/{name}", f'{{"level": {level}}}')
    daemon.wait_frames("tank.c", 1)
    return daemon


@pytest.fixture
def run(daemon, capsys, monkeypatch):
    def run(*words, typed=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        code = main([*words, "--state-dir", str(daemon.state_dir)])
        out, err = capsys.readouterr()
        return code, [line.split()[0] for line in out.splitlines()], err

    return run


def test_a_glob_touches_what_the_command_suits_and_a_name_is_always_tried(daemon, run):
    mistyped = 'no stream or source matches "tnk.*"; nothing was done\n'
    assert run("ack", "tank.a", "tnk.*") == (1, [], mistyped)
    assert daemon.stream("tank.a")["state"] == "alarm"
    assert run("ack", "*", "tank.a") == (0, ["tank.a", "tank.c"], "")
    assert run("ack", "tank.?")[::2] == (
        1,
        "none of those that match has an alarm to acknowledge; nothing was done\n",
    )
    code, touched, err = run("ack", "door", "tank.a")
    assert (code, touched, err.startswith("door: there is no alarm")) == (1, ["tank.a"], True)
    assert run("shelve", "tank.[ab]", "local", "--for", "2h")[1] == ["tank.a", "tank.b", "local"]
    assert run("shelve", "*", "--end") == (0, ["tank.a", "tank.b", "local"], "")


def test_accepting_more_than_one_asks_first(daemon, run):
    tanks = ["tank.a", "tank.b", "tank.c"]
    for typed in ("", "\n", "no\n"):
        code, touched, err = run("accept", "*", typed=typed)
        assert (code, touched, "these 3 streams" in err, "tank.c" in err) == (1, [], True, True)
    assert "new normal" not in daemon.log()
    assert run("accept", "*", typed="Y\n")[:2] == (0, tanks)
    assert run("accept", "*", "--yes") == (0, tanks, "")
    assert run("accept", "*.b") == (0, ["tank.b"], "")
    assert daemon.stream("tank.a")["state"] == "alarm"
