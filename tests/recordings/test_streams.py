from dataclasses import replace
from math import nan

import numpy as np
import pytest

from agent.config.model import Channel, Stream
from agent.recordings import RecordingError, open_recording
from agent.recordings.streams import learn_from_history, stream_blocks

STREAM = Stream(
    "boiler",
    "local",
    (
        Channel("supply", path="Probe.T", missing=(-127,)),
        Channel("power", path="Energy", counter=True, scale=10, max=500),
    ),
)


def frames(tmp_path, content):
    (path := tmp_path / "log").write_text(content)
    with open_recording(path) as recording:
        (block,) = stream_blocks(recording, STREAM)
        return block.rows, recording.notes.drain()


def test_columns_named_as_paths_are_converted_as_the_daemon_would(tmp_path):
    rows, notes = frames(
        tmp_path,
        '{"ts": 1767312000, "Probe": {"T": 54}, "Energy": 100}\n'
        '{"ts": 1767312002, "Probe": {"T": -127}, "Energy": 106}\n'
        '{"ts": 1767312004, "Probe": {"T": 55}, "Energy": 900}\n',
    )
    np.testing.assert_array_equal(rows, [[54, nan], [nan, 30], [55, nan]])
    assert notes == []


def test_columns_named_as_channels_are_not_scaled_twice(tmp_path):
    rows, (note,) = frames(tmp_path, "power,supply\n30,54\n600,-127\n")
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
