import csv

import numpy as np
import pytest

from agent.config.model import Agent, Channel, Config, Stream, Upstream
from agent.recordings import open_recording
from agent.store.recorder import FRAMES_AFTER, LONGEST_WAIT, Recorder, frames_before
from agent.streams.messages import Frames
from tests.support.pump import START_MS, Pump, pump_config


def configured(folder, stream=None, limit=10**7):
    stream = stream or pump_config()
    config = Config(Agent("gw1", recorder_limit=limit), Upstream(), {}, {"pump": stream})
    recorder = Recorder(folder)
    recorder.configure(config)
    return recorder, frames_before(config)


def block(times, rows):
    return Frames("pump", pump_config(), times, rows)


def read(path, names=("flow", "temp")):
    with open_recording(path) as recording:
        blocks = list(recording.blocks(names))
    times = np.concatenate([block.times_ms for block in blocks]).tolist()
    return times, np.concatenate([block.rows for block in blocks])


@pytest.mark.parametrize("size", [1, 70, 5000])
def test_replay_reads_back_exactly_the_frames_around_the_alarm(tmp_path, size):
    recorder, before = configured(tmp_path)
    times, rows = Pump().frames(4000)
    rows[2990] = np.nan, 1e9 + 1 / 3
    for at in range(0, 4000, size):
        frames = block(times[at : at + size], rows[at : at + size])
        if at <= 3000 < at + size:
            recorder.begin("pump", "change", times[3000], 0, frames)
        recorder.add(frames)
    recorder.close()
    [path] = tmp_path.iterdir()
    assert path.name == "pump_20270115T085000.000Z_change.csv"
    read_times, read_rows = read(path)
    end = 3001 + FRAMES_AFTER
    assert len(read_times) > before + FRAMES_AFTER
    assert read_times == times[end - len(read_times) : end]
    np.testing.assert_array_equal(read_rows, rows[end - len(read_times) : end])


def test_what_led_up_to_the_alarm_is_written_at_once_and_the_rest_within_an_hour(tmp_path):
    (recorder, _), pump = configured(tmp_path), Pump()
    recorder.add(block(*pump.frames(50)))
    recorder.begin("pump", "stale", START_MS, 0)
    for now, expected in ((1, 50), (2, 50), (LONGEST_WAIT, 60)):
        recorder.sweep(now)
        recorder.pump()
        recorder.writer.finish()
        assert len(read(next(tmp_path.iterdir()))[0]) == expected
        recorder.add(block(*pump.frames(5)))


@pytest.mark.parametrize(("limit", "files"), [(0, 0), (3000, 1), (40_000, 2)])
def test_the_oldest_files_make_room_even_across_restarts(tmp_path, limit, files):
    for number in range(5):
        recorder, _ = configured(tmp_path, limit=limit)
        recorder.add(block(*Pump().frames(400)))
        recorder.begin("pump", "stale", 1000 * number, 0)
        recorder.close()
    names = sorted(path.name for path in tmp_path.iterdir())
    assert names == [f"pump_19700101T00000{n}.000Z_stale.csv" for n in range(5 - files, 5)]
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= limit


def test_names_stay_text(tmp_path):
    names = ("=1+1", 'a,"b"', "time")
    stream = Stream("pump", "local", tuple(map(Channel, names)))
    recorder, _ = configured(tmp_path, stream)
    times = [START_MS + 1000 * second for second in range(30)]
    recorder.add(Frames("../tank", stream, times, np.full((30, 3), 2.5)))
    recorder.begin("../tank", "stale", 0, 0)
    recorder.close()
    [path] = tmp_path.iterdir()
    assert next(csv.reader(path.read_text().splitlines()))[1] == "'=1+1"
    assert read(path, names)[1].tolist() == [[2.5] * 3] * 30


def test_a_cause_that_chatters_is_rationed_and_leaves_room_for_another(tmp_path):
    (recorder, _), pump = configured(tmp_path), Pump()
    for number, cause in enumerate(["stale"] * 20 + ["change"]):
        recorder.add(block(*pump.frames(FRAMES_AFTER)))
        recorder.begin("pump", cause, number, now=number)
        recorder.pump()
        recorder.writer.finish()
    recorder.close()
    causes = sorted(path.stem.rpartition("_")[2] for path in tmp_path.iterdir())
    assert (causes, recorder.dropped) == (["change"] + ["stale"] * 4, 16)


def test_an_alarm_soon_after_one_of_another_cause_gets_its_own_recording(tmp_path):
    (recorder, _), pump = configured(tmp_path), Pump()
    for cause in ("stale", "change", "stale"):
        recorder.add(block(*pump.frames(30)))
        recorder.begin("pump", cause, START_MS + 1000 * pump.made, 0)
    recorder.add(block(*pump.frames(200)))
    recorder.close()
    lengths = {path.stem.rpartition("_")[2]: len(read(path)[0]) for path in tmp_path.iterdir()}
    assert lengths == {"stale": 30 + FRAMES_AFTER, "change": 60 + FRAMES_AFTER}
