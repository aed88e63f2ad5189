"""Faults that only time shows, and the seasons, through `replay` and into its plot."""

import numpy as np

from agent.recordings import open_recording
from agent.replay.run import Replay
from agent.replay.stream_choice import stream_from_columns, with_settings
from tests.replay.test_plot import drawn, spans
from tests.support.machines import HOUR, cellar, every, fridge, on_day, ventilation, water


def written(folder, name, times, values):
    stamps = np.datetime_as_string(times.astype("datetime64[s]"))
    lines = (f"{stamp},{value:.3f}\n" for stamp, value in zip(stamps, values, strict=True))
    (path := folder / f"{name}.csv").write_text(f"time,{name}\n" + "".join(lines))
    return path


def test_a_dead_fridge(tmp_path, replay):
    times, death = every(120, 10), on_day(9, 10)
    power = np.where(times < death, fridge(times), fridge(times, rest=1e9))
    path = written(tmp_path, "power", times, power)
    result = replay(path, "--learn", "2d")
    assert result.code == 0
    assert "ALARM: power: has not started for 1 h" in result.out
    [event], panels = drawn(path, 1441)
    assert any("has not started" in text.get_text() for text in panels["power"].figure.texts)
    evidence = panels["evidence"].lines[1]
    assert (evidence.get_ydata()[evidence.get_xdata() > event.frame] >= 1).all()
    [band] = (c for c in panels["power"].collections if c.zorder == 0.3)
    assert max(end for _, end in spans(band)) <= event.frame, "it hides none of the alarm's colour"
    assert 80 < np.nanmax(panels["power"].lines[-1].get_ydata()) < 95


def test_a_night_leak(tmp_path, replay):
    times = every(300, 22)
    path = written(tmp_path, "flow", times, water(times) + 0.3 * (times >= on_day(20, 15)))
    result = replay(path, "--learn", "7d", "--plot", tmp_path / "leak.png")
    assert result.code == 0
    assert "ALARM: flow: has not fallen below 0.3 for " in result.out
    assert "1 alarm, " in result.out + result.err


def test_a_year_of_seasons_is_no_alarm(tmp_path, replay):
    times = every(HOUR, 365)
    path = written(tmp_path, "temp", times, cellar(times))
    result = replay(path, "--learn", "14d", "--plot", tmp_path / "year.png")
    assert result.code == 0
    assert "NOTICE: temp has slowly risen" in result.out
    assert "no alarm, and " in result.out + result.err


def test_the_expected_band_follows_the_hour_of_the_day(tmp_path):
    times = every(600, 12)
    with open_recording(written(tmp_path, "fan", times, ventilation(times))) as recording:
        stream = stream_from_columns(recording, [], (), None)
        replay = Replay(recording, with_settings(stream, {"learn": 288}, recording), outlined=True)
        assert not any(replay.run())
    low, high = (ends[-144:] for ends in replay.outline.expected(0))
    night, noon = 3 * 6, 12 * 6
    assert 0 < low[night] < 1 < high[night] < 2
    assert 5 < low[noon] < 6 < high[noon] < 7
