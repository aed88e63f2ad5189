import gzip
from dataclasses import replace
from math import nan

import numpy as np
import pytest

from agent.config.limits import Limits
from agent.config.model import Channel, Stream
from agent.detect.durations import Duration
from agent.recordings import Options, RecordingError, open_recording
from agent.recordings.streams import history_problem, learn_from_history, stream_blocks

STREAM = Stream(
    "boiler",
    "local",
    (
        Channel("supply", path="Probe.T", missing=(-127,)),
        Channel("power", path="Energy", counter=True, scale=10, max=500),
    ),
)


def frames(tmp_path, content, stream=STREAM):
    (path := tmp_path / "log").write_text(content)
    with open_recording(path, Options(match=stream.match)) as recording:
        rows = np.vstack([block.rows for block in stream_blocks(recording, stream)])
        return rows, recording.notes.drain()


def test_columns_named_as_paths_are_converted_as_the_daemon_would(tmp_path):
    rows, notes = frames(
        tmp_path,
        '{"ts": 1767312000, "Probe": {"T": 54}, "Energy": 100}\n'
        '{"ts": 1767312002, "Probe": {"T": -127}, "Energy": 106}\n'
        '{"ts": 1767312004, "Probe": {"T": 55}, "Energy": 900}\n',
    )
    np.testing.assert_array_equal(rows, [[54, nan], [nan, 30], [55, nan]])
    assert "1 (line 2: Probe.T: -127 is an error value)" in notes[0]
    assert "1 (line 3: Energy: 3970 is outside the valid range)" in notes[1]


def test_columns_named_as_channels_are_not_scaled_twice(tmp_path):
    rows, (note, *_) = frames(tmp_path, "power,supply\n30,54\n600,-127\n")
    np.testing.assert_array_equal(rows, [[54, 30], [nan, nan]])
    assert "power is taken as finished values" in note


def test_a_raw_counter_needs_times(tmp_path):
    with pytest.raises(RecordingError, match="power is a counter"):
        frames(tmp_path, "supply,Energy\n54,100\n")


def test_history_is_learned_whole_or_refused(tmp_path):
    stream = replace(STREAM, history=tmp_path / "healthy.csv", learn=50)
    rows = np.random.default_rng(0).normal(50, 1, (300, 2))
    np.savetxt(stream.history, rows, delimiter=",", header="supply,power")
    notes = []
    detector = learn_from_history(stream, notes.append, lambda: None)
    assert (detector.learning, detector.learned_frames) == (False, 300)
    assert notes[0].startswith("healthy.csv: power")
    stream.history.write_text("supply,power\n1,2\n")
    with pytest.raises(RecordingError, match="too few usable rows"):
        learn_from_history(stream, notes.append, lambda: None)


def sensor_rows(*rows):
    lines = (f"{name},{value},2026-03-14T00:{s // 60:02}:{s % 60:02}Z\n" for s, name, value in rows)
    return "entity_id,state,last_changed\n" + "".join(lines)


def test_a_counter_among_other_sensors_runs_on_its_own_times(tmp_path):
    content = sensor_rows(
        *((0, "Energy", 100), (10, "Energy", 110), (30, "Energy", 170)),
        *((1, "supply", 54), (14, "supply", 55), (21, "supply", 56), (31, "supply", 57)),
    )
    rows, _ = frames(tmp_path, content)
    np.testing.assert_array_equal(rows, [[54, nan], [55, 10], [56, 10], [57, 30]])


def test_every_makes_the_daemons_frames_of_single_readings(tmp_path):
    channels = Channel("a", aggregate="mean"), Channel("b")
    stream = Stream("s", "local", channels, every=Duration.parse("1m"))
    content = sensor_rows((1, "a", 1), (2, "a", 2), (70, "a", 5), (3, "b", 8), (4, "b", 9))
    assert frames(tmp_path, content, stream)[0].tolist() == [[1.5, 9], [5, 9]]


def test_a_log_of_topics_is_read_by_each_channels_topic(tmp_path):
    channels = Channel("a", topic="pump/1", scale=10), Channel("b", topic="pump/2")
    content = "ts,topic,payload\n1767312000,pump/1,4\n1767312000,pump/2,5\n"
    assert frames(tmp_path, content, Stream("s", "local", channels))[0].tolist() == [[40, 5]]


def test_match_picks_one_devices_rows(tmp_path):
    stream = Stream("s", "local", (Channel("t"),), match=(("id", "7"),))
    content = '{"id":7,"t":-19}\n{"id":9,"t":7}\n{"id":"007","t":1}\n{"id":7,"t":-18}\n'
    rows, notes = frames(tmp_path, content, stream)
    assert rows.tolist() == [[-19], [-18]]
    assert "do not fit `match`: 2" in notes[0]
    assert "lacks a column that `match` names" in frames(tmp_path, "t_in,t\n1,2\n", stream)[1][-1]


def test_cells_are_given_in_the_channels_unit_or_refused(tmp_path):
    stream = Stream("s", "local", (Channel("p", unit="W"),))
    assert frames(tmp_path, "p\n1.5 kW\n2 kW\n750 W\n", stream)[0].tolist() == [
        [1500],
        [2000],
        [750],
    ]
    assert frames(tmp_path, "p\n900\n950\n1.5 kW\n", stream)[0].tolist() == [[900], [950], [1500]]
    with pytest.raises(RecordingError, match="p is in kWh, but the channel's unit is W"):
        frames(tmp_path, "p\n1.5 kWh\n2 kWh\n", stream)


def test_history_with_a_row_for_each_sensor_is_learned_as_two_channels(tmp_path):
    values = np.random.default_rng(0).normal([11, 66], 0.5, (300, 2))
    names = "cellar_temp", "cellar_hum"
    rows = [
        (n, f"sensor.{name}", values[n, at]) for at, name in enumerate(names) for n in range(300)
    ]
    (path := tmp_path / "history.csv.gz").write_bytes(gzip.compress(sensor_rows(*rows).encode()))
    stream = Stream("cellar", "local", tuple(map(Channel, names)), history=path)
    assert history_problem(stream) == ""
    normal = learn_from_history(stream, print, lambda: None).normal()
    assert 8 < normal["cellar_temp"].low < 11 < normal["cellar_temp"].high < 14
    assert 63 < normal["cellar_hum"].low < 66 < normal["cellar_hum"].high < 69
    problem = history_problem(replace(stream, channels=(Channel("state"),)))
    assert "no column 'state'; the columns are sensor.cellar_temp, sensor.cellar_hum" in problem
    assert "No such file" in history_problem(replace(stream, history=tmp_path / "absent"))


def test_history_leaves_out_what_passed_a_limit_and_what_is_not_learned(tmp_path):
    channels = Channel("door", detect=False), Channel("t", limits=Limits(high=60))
    stream = Stream("s", "local", channels, history=tmp_path / "healthy.csv")
    rows = np.random.default_rng(0).normal(50, 1, (300, 2))
    rows[:40, 1] = 99
    np.savetxt(stream.history, rows, delimiter=",", header="door,t")
    detector = learn_from_history(stream, print, lambda: None)
    assert (list(detector.normal()), detector.learned_frames) == (["t"], 260)
