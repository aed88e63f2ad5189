import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from agent.alarms import wire
from agent.alarms.alarm import Alarm
from agent.alarms.watch import Watch
from agent.config.model import Channel, Stream
from agent.daemon.alarm_frames import AT_ONCE, MOST_OPEN, THEN_EVERY, AlarmFrames
from agent.detect.event import Event
from agent.streams.messages import Frames
from tests.support.pump import START_MS, pump_config

PUMP = Watch("pump", pump_config())


def table(first, count, width=2):
    """A frame a second, each of whose values is its number."""
    numbers = np.arange(first, first + count)
    return np.column_stack([START_MS + 1000 * numbers, *[numbers] * width]).astype(float)


def block(rows, watch=PUMP):
    return Frames(watch.name, watch.config, rows[:, 0].astype(int).tolist(), rows[:, 1:])


def alarm(frame, onset=None, cause="change", channels=("temp",)):
    onset = frame - 5 if onset is None else onset
    event = Event("raised", cause, frame, onset, channels)
    return Alarm(event, START_MS + 1000 * frame, START_MS + 1000 * onset)


def sent(frames, now=0.0):
    return [wire.decode(wire.encode(m)) for _, m in iter(lambda: frames.take(now), None)]


def numbers(message):
    assert [row[0] for row in message["rows"]] == [(t - START_MS) / 1000 for t in message["t"]]
    return [row[0] for row in message["rows"]]


def test_frames_go_at_once_and_again_with_the_hundred_after():
    frames = AlarmFrames()
    frames.begin(PUMP, alarm(52), table(0, 50), block(table(50, 5)), 0.0)
    (first,) = sent(frames)
    assert numbers(first) == list(range(55))
    assert (first["cause"], first["alarm"]) == ("change", START_MS + 52_000)
    assert (first["ch"], first["unit"]) == (["temp", "flow"], ["°C", "l/s"])
    frames.add(block(table(55, 90)))
    assert not sent(frames)
    frames.add(block(table(145, 90)))
    (second,) = sent(frames)
    assert numbers(second) == list(range(153))
    frames.add(block(table(235, 200)))
    assert not sent(frames, 1e6)


def test_values_stay_under_their_names_and_a_missing_one_is_nil():
    frames = AlarmFrames()
    frames.begin(PUMP, alarm(0), np.array([[START_MS, 3.1, math.nan]]), None, 0.0)
    (message,) = sent(frames)
    assert dict(zip(message["ch"], message["rows"][0], strict=True)) == {"flow": 3.1, "temp": None}


def test_a_slow_stream_sends_what_it_has_after_an_hour_and_a_silent_one_nothing_more():
    frames, silent = AlarmFrames(), Watch("silent", pump_config())
    frames.begin(PUMP, alarm(9), table(0, 10), None, 0.0)
    frames.begin(silent, alarm(9, cause="stale"), table(0, 10), None, 0.0)
    assert len(sent(frames)) == 2
    frames.add(block(table(10, 3)))
    assert not sent(frames, 3599.0)
    assert [numbers(message) for message in sent(frames, 3600.0)] == [list(range(13))]


def test_an_onset_long_ago_is_still_in_the_picture():
    frames = AlarmFrames()
    frames.begin(PUMP, alarm(1499, onset=1000), table(0, 1500), None, 0.0)
    shown = numbers(sent(frames)[0])
    assert (shown[0], shown[-1], len(shown)) == (500, 1499, 300)


def test_without_the_flight_recorder_it_begins_with_the_alarms_own_block():
    frames = AlarmFrames()
    frames.begin(PUMP, alarm(7, cause="stale"), None, None, 0.0)
    frames.begin(PUMP, alarm(7), None, block(table(7, 1)), 0.0)
    assert [numbers(message) for message in sent(frames)] == [[7]]


@given(st.integers(1, 64), st.integers(1, 62), st.integers(0, 1499))
def test_no_message_is_over_16_kib_and_the_alarms_channel_leads(width, name_length, onset):
    channels = tuple(Channel("c" * name_length + str(n), "u" * 64) for n in range(width))
    watch, frames = Watch("wide", Stream("wide", "local", channels)), AlarmFrames()
    rows = table(0, 1700, width)
    rows[:, 1:] += math.pi
    culprit = channels[-1].name
    frames.begin(watch, alarm(1499, onset, channels=(culprit,)), rows[:1500], None, 0.0)
    frames.add(block(rows[1500:], watch))
    _, message = frames.take(0.0)
    assert len(wire.encode(message)) <= 16 * 1024
    assert message["ch"][0] == culprit and len(message["t"]) > 150
    assert message["t"][-1] > message["alarm"] and message["alarm"] in message["t"]


def test_a_reload_that_changes_the_channels_ends_it():
    frames, other = AlarmFrames(), Watch("pump", Stream("pump", "local", (Channel("x"),)))
    frames.begin(PUMP, alarm(9), table(0, 10), None, 0.0)
    frames.add(block(table(10, 200, 1), other))
    assert [numbers(message) for message in sent(frames)] == [list(range(10))]


def test_a_chattering_stream_and_a_flood_of_alarms_are_capped():
    frames = AlarmFrames()
    for now in [0.0] * 50 + [THEN_EVERY] * 50:
        frames.begin(PUMP, alarm(9), table(0, 10), None, now)
    assert len(sent(frames)) == AT_ONCE + 1
    for number in range(3 * MOST_OPEN):
        frames.begin(Watch(f"tank{number}", PUMP.config), alarm(9), table(0, 10), None, 0.0)
    assert len(sent(frames)) == MOST_OPEN
