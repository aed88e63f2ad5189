import pytest

from tests.streams.rig import MQTT, WALL_MS, Rig, stream

AB = 'channels = ["a", "b"]\n'
GOOD = {"a": 1, "b": 2}
HOUR = 3600
RAISED, CLEARED = ("stale", True, "a", "b"), ("stale", False, "a", "b")


def test_silence_raises_stale_and_a_frame_clears_it():
    rig = Rig(MQTT + stream(AB + 'stale_after = "1m"'))
    rig.wait(5)
    rig.send(GOOD, gap=59)
    assert rig.told() == []
    rig.wait(600)
    rig.send(GOOD, gap=1)
    assert rig.told() == [RAISED, CLEARED]
    assert rig.conditions[0].since_ms == WALL_MS + 5000


def test_a_device_that_never_speaks_goes_stale():
    rig = Rig(MQTT + stream(AB + 'stale_after = "1m"'))
    rig.wait(62)
    assert rig.told() == [RAISED]
    assert rig.conditions[0].reason == "nothing has been read since the start"


def test_one_silent_channel_is_named_and_the_mode_is_excused():
    rig = Rig(MQTT + stream('channels = ["a", "b", "m"]\nmode = "m"\nstale_after = "1m"'))
    rig.send(GOOD | {"m": 0}, *[{"a": 1}] * 20, GOOD, gap=10)
    assert rig.told() == [("stale", True, "b"), ("stale", False, "b")]


def test_a_channel_can_have_a_limit_of_its_own():
    channels = 'channels = { a = {}, b = { stale_after = "never" }, c = { stale_after = "5m" } }'
    rig = Rig(MQTT + stream(f'stale_after = "1m"\n{channels}'))
    rig.send(*[{"a": 1}] * 29, gap=10)
    assert rig.told() == []
    rig.send(*[{"a": 1}] * 60, gap=10)
    assert rig.told() == [("stale", True, "c")]


def test_topics_that_die_together_are_one_fault():
    names = "abcdef"
    rig = Rig(MQTT + stream(f'channels = {list(names)}\nstale_after = "1m"'))
    rig.send(*({name: 1} for name in names), gap=3)
    rig.wait(190)
    assert rig.told() == [("stale", True, "a"), ("stale", True, *names)]


def test_without_a_setting_a_steady_stream_is_missed_within_a_minute():
    rig = Rig(MQTT + stream(AB))
    for _ in range(2):  # an outage is not learned as the rhythm
        rig.send(*[GOOD] * 101, gap=1)
        rig.wait(55)
        assert rig.told()[-1:] != [RAISED]
        rig.wait(10)
        assert rig.told()[-1] == RAISED
        rig.wait(5 * HOUR)


def test_without_a_setting_a_device_that_sends_in_bursts_does_not_chatter():
    rig = Rig(MQTT + stream(AB))
    for _ in range(6):
        rig.send(*[GOOD] * 150, gap=0.1)
        rig.wait(600)
    assert rig.told() == [RAISED, CLEARED] * 2
    rig.wait(2 * HOUR)
    assert rig.told()[4:] == [RAISED]


def test_without_a_setting_an_hour_of_silence_can_be_normal():
    rig = Rig(MQTT + stream(AB))
    for _ in range(6):
        rig.send(*[GOOD] * 30, gap=1)
        rig.wait(HOUR)
    rig.wait(8 * HOUR)
    assert rig.told() == []
    rig.wait(2 * HOUR)
    assert rig.told() == [RAISED]


@pytest.mark.parametrize(("setting", "told"), [("", [RAISED]), ('stale_after = "never"', [])])
def test_a_device_that_sends_on_change_may_rest_for_a_day(setting, told):
    rig = Rig(MQTT + stream(AB + f'every = "1h"\n{setting}'))
    rig.send(*[GOOD] * 200, gap=1)
    rig.wait(24 * HOUR)
    assert rig.told() == []
    rig.wait(2 * HOUR)
    assert rig.told() == told


def test_a_run_of_error_values_raises_invalid_and_not_stale():
    rig = Rig(MQTT + stream('stale_after = "5s"\nchannels = { a = { missing = -127 }, b = {} }'))
    broken = {"a": -127, "b": 2}
    rig.send(*[broken] * 9, GOOD, *[broken] * 9, gap=1)
    assert rig.told() == []
    rig.send(broken, GOOD, GOOD, *[broken] * 20, GOOD, GOOD, gap=1)
    assert rig.told() == [("invalid", True, "a")]
    assert rig.conditions[0].reason == "a: -127 is an error value"
    assert rig.conditions[0].since_ms == WALL_MS + 10_000
    rig.send(GOOD, gap=1)
    assert rig.told()[1:] == [("invalid", False, "a")]


def test_boot_chatter_is_not_invalid_but_lasting_rubbish_is():
    rig = Rig(MQTT + stream(AB))
    rig.send(*["booting"] * 40, GOOD, gap=0.05)
    assert rig.told() == []
    rig.send(*["???"] * 10, gap=1)
    assert rig.told() == [("invalid", True, "a", "b")]


def test_a_lost_link_is_one_alarm_for_all_its_streams():
    keys = AB + 'stale_after = "30s"'
    rig = Rig(MQTT + stream(keys) + stream(keys, "other"))
    rig.send(GOOD, gap=10)
    rig.link(False, "unplugged")
    rig.wait(600)
    rig.link(True)
    rig.wait(25)
    assert rig.told() == [("link", True), ("link", False)]
    raised = rig.conditions[0]
    assert (raised.stream, raised.reason, raised.since_ms) == ("in", "unplugged", WALL_MS + 10_000)
    rig.wait(10)
    assert rig.told()[2:] == [RAISED, RAISED]


def test_a_short_break_is_no_alarm():
    rig = Rig(MQTT + stream(AB))
    for _ in range(5):
        rig.wait(10)
        rig.link(False, "restarting")
        rig.wait(4)
        rig.link(True)
    assert rig.told() == []


def test_a_link_that_never_stays_up_is_one_alarm():
    rig = Rig(MQTT + stream(AB), up=False)
    for _ in range(50):
        rig.link(True)
        rig.wait(0.5)
        rig.link(False, "closed by the server")
        rig.wait(2)
    assert rig.told() == [("link", True)]


def test_conditions_from_before_a_restart_stand_until_they_are_over():
    rig = Rig(MQTT + stream(AB) + stream(AB, "other"), up=False)
    rig.router.assume("in", "link", 5)
    rig.router.assume("s", "stale", 6, ["a", "b"])
    rig.router.assume("other", "invalid", 7, ["b"])
    rig.wait(30)
    assert rig.told() == []
    rig.link(True)
    rig.wait(30)
    assert rig.told() == [("link", False)]
    rig.send(GOOD, GOOD, GOOD, gap=1)
    assert rig.told()[1:] == [CLEARED, ("invalid", False, "b")]
    assert [condition.since_ms for condition in rig.conditions] == [5, 6, 7]
