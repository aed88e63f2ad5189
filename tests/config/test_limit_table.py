import re
from pathlib import Path

import pytest

from agent.config.limits import Limits
from agent.config.load import ConfigError, load
from agent.detect.durations import Duration

SOURCE = '[source.local]\ntype = "mqtt"\nbroker = "mqtt://127.0.0.1"\n'
STREAM = '[stream.s]\nsource = "local"\ntopic = "t"\nevery = "1s"\naggregate = "mean"\n'


def loaded(tmp_path, text):
    (tmp_path / "c.toml").write_text(SOURCE + text, encoding="utf-8")
    return load(tmp_path / "c.toml")


def test_the_manuals_example(tmp_path):
    page = (Path(__file__).parents[2] / "docs/alarm-limits.md").read_text(encoding="utf-8")
    config = loaded(tmp_path, re.search(r"(?s)```toml\n(.*?)```", page)[1])
    assert [(c.limits, c.detect) for c in config.streams["freezer"].channels] == [
        (Limits(-15, -30, Duration(1800), 1), True),
        (Limits(alarm_when=True), False),
        (Limits(low=10), False),
    ]


@pytest.mark.parametrize(
    ("keys", "mistake"),
    [
        ("high = 1, low = 1", "low: must be below high"),
        ("high = 5, low = 1, deadband = 4", "deadband: must be less than the distance"),
        ("high = 5, deadband = -1", "deadband: must not be negative"),
        ('delay = "5m"', "delay: has no effect without high, low or alarm_when"),
        ("high = 5, delay = 30", 'did you mean "30s"'),
        ("high = nan", "high: must be a finite number"),
        ("high = -15, max = -15", "high: can never be passed: readings above max = -15"),
        ("low = 0, min = 0", "low: can never be passed"),
        ("high = 1, deadband = 2, min = 0", "high: could never clear"),
        ("low = 99, deadband = 2, max = 100", "low: could never clear"),
        ('alarm_when = "on"', "alarm_when: must be true or false"),
        ("alarm_when = true, high = 1", "high: does not go with alarm_when"),
        ("alarm_when = true, counter = true", "counter: does not go with alarm_when"),
        ("alarm_when = true, missing = 0", "missing: would throw away a state"),
    ],
)
def test_limits_that_cannot_work_are_refused(tmp_path, keys, mistake):
    with pytest.raises(ConfigError, match=re.escape(mistake)):
        loaded(tmp_path, f"{STREAM}channels.x = {{ {keys} }}")


def test_a_valid_range_points_to_limits_unless_there_are_some(tmp_path):
    config = loaded(tmp_path, STREAM + "channels = {x = {max = -15}, y = {max = 9, high = 5}}")
    [note] = config.notes
    assert note.startswith("stream.s.channels.x: a reading beyond max") and "set high" in note


def test_a_contact_is_never_averaged_and_a_limit_keeps_what_was_learned(tmp_path):
    streams = [
        loaded(tmp_path, f"{STREAM}channels.x = {{ {keys} }}").streams["s"]
        for keys in ("", "high = 3", "alarm_when = false")
    ]
    assert streams[0].meaning() == streams[1].meaning()
    assert streams[2].channels[0].aggregate == "last"
