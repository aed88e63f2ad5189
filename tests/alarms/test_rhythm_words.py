"""The time layer's findings on the wire and in words."""

from typing import get_args

import pytest

from agent.alarms import wire
from agent.alarms.alarm import Alarm
from agent.alarms.describe import describe
from agent.detect.event import Event, Pattern

NOW_MS = 1_800_000_000_000
# In the order of their numbers on the wire, which never change.
WORDS = {
    "no_start": "has not started for 3 h 10 min, usually every 40 min",
    "no_rest": "has not stopped for 3 h 10 min, usually after 40 min",
    "long_run": "runs too long: 3 h 10 min at a time, usually 40 min",
    "short_run": "runs too briefly: 3 h 10 min at a time, usually 40 min",
    "long_rest": "starts too seldom: it rests for 3 h 10 min, usually 40 min",
    "short_rest": "starts too often: it rests for 3 h 10 min, usually 40 min",
    "floor": "has not fallen below 1.5 W for 3 h 10 min, usually to 85 W or less at this time",
    "ceiling": "has not risen above 1.5 W for 3 h 10 min, usually to 85 W or more at this time",
    "hour": "is at 1.5 W, usually 85 W at this time",
    "range": "is at 1.5 W, and has not lately gone beyond 85 W",
}


def message(pattern, names=("power",), lasted=11400, usually=2400, reason=""):
    count = len(names)
    values = ("down",) * count, (85.0,) * count, (1.5,) * count
    event = Event("updated", "change", 9, 1, names, *values, 12.5, 6.0, pattern, lasted, usually)
    return wire.alarm_map(Alarm(event, NOW_MS, NOW_MS - 1, reason), "critical")


def sentence(alarm):
    return describe(wire.decode(wire.encode(alarm)), {"power": "W"}, when=lambda _: "then")


def test_every_pattern_has_its_number_and_its_words():
    assert {"", *WORDS} == set(get_args(Pattern))
    for number, (pattern, words) in enumerate(WORDS.items()):
        assert message(pattern)["how"] == [number, 11400, 2400]
        assert sentence(message(pattern)) == f"UPDATE (critical): power: {words}, since then"


@pytest.mark.parametrize(
    ("seconds", "words"), [(45, "45 s"), (3599, "1 h"), (600, "10 min"), (3 * 86400, "3 days")]
)
def test_lengths_of_time(seconds, words):
    assert f"has not started for {words}, " in sentence(message("no_start", lasted=seconds))


def test_further_channels_are_set_off_from_the_words():
    assert "usually every 40 min; also temp" in sentence(message("no_start", ("power", "temp")))


def test_a_listener_that_does_not_know_the_pattern_still_has_the_values():
    later = message("no_start") | {"how": [99, 0, 0]}
    assert sentence(later) == "UPDATE (critical): power fell from 85 to 1.5 W, since then"
    assert later.keys() - {"how"} == message("").keys()


@pytest.mark.parametrize("count", [1, 2, 3, 6])
@pytest.mark.parametrize("reason", ["", "accept taken back"])
def test_the_words_never_take_an_alarm_beyond_its_size(count, reason):
    for length in range(1, 64):
        names = tuple(f"{index}".ljust(length, "x") for index in range(count))
        plain, worded = (
            len(wire.encode(message(pattern, names, 1e12, 1e5, reason) | {"seq": 2**32 - 1}))
            for pattern in ("", "no_start")
        )
        assert worded <= max(plain, wire.ALARM_BYTES), length


def test_a_name_of_ordinary_length_leaves_room_for_the_words():
    assert "how" in message("no_start", ("compressor_power",))
