import sys

import numpy as np
import pytest
from matplotlib.image import imread

from agent.detect.engine import Trace
from agent.recordings import open_recording
from agent.replay.downsample import Outline
from agent.replay.plot import picture
from agent.replay.run import Replay
from agent.replay.stream_choice import stream_from_columns, with_settings


def drawn(path, learn, context=()):
    with open_recording(path) as recording:
        stream = stream_from_columns(recording, [], context, None)
        replay = Replay(
            recording, with_settings(stream, {"learn": learn}, recording), outlined=True
        )
        events = [alarm.event for alarms in replay.run() for alarm in alarms]
    return events, {axes.get_ylabel().split("\n")[0]: axes for axes in picture(replay).axes}


def spans(collection):
    return [(min(p.vertices[:, 0]), max(p.vertices[:, 0])) for p in collection.get_paths()]


def test_the_marks_are_where_the_events_are(heat_pump):
    events, panels = drawn(heat_pump, 1500, ["outside"])
    raised, cleared = events[0], events[-1]
    assert list(panels) == ["hot_gas", "supply", "power", "outside", "p-value", "evidence"]
    learning, alarm, onsets = map(spans, panels["evidence"].collections)
    np.testing.assert_allclose(learning, [(0, 1500)], atol=2)
    np.testing.assert_allclose(alarm, [(raised.frame, cleared.frame)], atol=2)
    assert onsets == [(raised.onset, raised.onset)]
    threshold, evidence = panels["evidence"].lines
    above = evidence.get_xdata()[evidence.get_ydata() >= threshold.get_ydata()[0]]
    assert above[0] == pytest.approx(raised.frame, abs=2)
    labels = {
        label.get_text(): label.get_position()[0] for label in panels["evidence"].get_xticklabels()
    }
    assert labels["06 Jan"] == pytest.approx(1440, abs=1)


def test_a_stuck_sensor_has_a_colour_of_its_own(tmp_path):
    values = np.random.default_rng(0).normal(size=600)
    values[400:] = values[400]
    np.savetxt(tmp_path / "stuck.csv", values)
    _, panels = drawn(tmp_path / "stuck.csv", 300)
    (legend,) = panels["evidence"].figure.legends
    assert "alarm: stuck sensor" in [text.get_text() for text in legend.get_texts()]


def test_fifty_channels_become_a_map_with_the_blamed_one_below(tmp_path):
    rows = np.random.default_rng(0).normal(size=(700, 50))
    rows[600:, 37] += 8
    np.savetxt(
        tmp_path / "wide.csv", rows, "%.4f", ",", header=",".join(f"c{n}" for n in range(50))
    )
    _, panels = drawn(tmp_path / "wide.csv", 500)
    assert list(panels)[1] == "c37"
    assert len(panels) == 7
    strips = panels[""].images[0].get_array()
    assert strips.shape == (50, 700)
    assert strips[:, 600:].mean(axis=1).argmax() == 37


def test_an_outline_of_a_million_rows_is_small_and_keeps_every_spike():
    values = np.random.default_rng(0).normal(size=(1_000_003, 1))
    values[765_432], values[:600] = 99, np.nan
    outline = Outline(1)
    for block in np.array_split(values, 301):
        count = len(block)
        outline.add(np.zeros(count, int), block, [Trace.blank(count)], np.zeros((count, 3), bool))
    low, mean, high = outline.channel(0)
    assert outline.width == 512
    assert len(high) == 1954
    whole = values[1024 : 1953 * 512].reshape(-1, 512)
    np.testing.assert_array_equal(high[2:-1], whole.max(axis=1))
    np.testing.assert_array_equal(low[2:-1], whole.min(axis=1))
    np.testing.assert_allclose(mean[1:-1], [values[600:1024].mean(), *whole.mean(axis=1)])
    assert np.isnan(mean[0])
    assert outline.frames[np.nanargmax(high)] == pytest.approx(765_432, abs=256)


def test_the_command_writes_a_picture_and_the_same_events(replay, heat_pump, tmp_path):
    result = replay(heat_pump, "--json", "--plot", tmp_path / "out.png")
    assert result.out == replay(heat_pump, "--json").out
    assert imread(tmp_path / "out.png").shape[1] == 1560


@pytest.mark.parametrize(
    "content",
    [
        "time,$\\bad{ 温度\n2026-01-02,1\n",
        "time,a,b\n0001-01-02,1e308,\n9999-01-02,-1e308,\n2026-01-02,,4\n",
    ],
)
def test_odd_names_times_and_values_can_be_drawn(replay, tmp_path, content):
    (tmp_path / "odd.csv").write_text(content, encoding="utf-8")
    assert replay(tmp_path / "odd.csv", "--plot", tmp_path / "out.svg").code == 0
    assert "<svg" in (tmp_path / "out.svg").read_text(encoding="utf-8")


def test_without_matplotlib_it_says_what_to_install(replay, heat_pump, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "agent.replay.plot")
    result = replay(heat_pump, "--plot", tmp_path / "out.png")
    assert result.code == 2
    assert "[replay]" in result.err
