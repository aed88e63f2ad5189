import pytest

from tests.streams.rig import MQTT, WALL_MS, Rig, serial, stream

AB = 'channels = ["a", "b"]\n'
GOOD = {"a": 1, "b": 2}
HOUR = 3600
DAY = 24 * HOUR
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


def test_a_machine_with_lunch_breaks_nights_and_weekends_soon_goes_unreported():
    rig = Rig(MQTT + stream(AB))
    for day in range(15):
        for rest in (HOUR / 2, 63 * HOUR if day % 5 == 4 else 15 * HOUR):
            rig.send(*[GOOD] * 101, gap=1)
            rig.wait(rest)
    assert rig.told() == [RAISED, CLEARED] * 3
    rig.wait(5 * DAY)
    assert rig.told()[6:] == [RAISED]


def test_a_gap_that_was_let_pass_is_forgotten():
    rig = Rig(MQTT + stream(AB))
    rig.send(GOOD, gap=20 * HOUR)  # unplugged while it was being installed
    for _ in range(71 * 24):
        rig.send(GOOD)
        rig.now += HOUR
    assert rig.told() == []
    rig.wait(10 * HOUR)
    assert rig.told() == [RAISED]


@pytest.mark.parametrize(("alive", "told"), [([], RAISED), ([{"a": 1}], ("stale", True, "b"))])
def test_short_breaks_of_the_link_do_not_hide_a_silence(alive, told):
    rig = Rig(MQTT + stream(AB + 'stale_after = "5m"'))
    rig.send(GOOD)
    for _ in range(7):
        rig.send(*alive)
        rig.wait(60)
        rig.link(False, "idle for too long")
        rig.wait(1)
        rig.link(True)
    assert rig.told() == [told]


def test_a_payload_missed_in_a_short_break_is_no_silence():
    rig = Rig(MQTT + stream(AB + 'stale_after = "15m"'))
    for _ in range(3):
        rig.send(GOOD, gap=599)
        rig.link(False, "restarting")
        rig.wait(2)
        rig.link(True)
        rig.wait(599)
    assert rig.told() == []


@pytest.mark.parametrize("setting", ["", 'stale_after = "1m"'])
def test_the_limits_of_all_channels_outrank_the_streams(setting):
    channels = 'channels = { a = { stale_after = "4h" }, b = { stale_after = "never" } }'
    rig = Rig(MQTT + stream(f"{setting}\n{channels}"))
    rig.send(*[GOOD] * 101, gap=1)
    rig.wait(3.9 * HOUR)
    assert rig.told() == []
    rig.wait(0.2 * HOUR)
    assert rig.told() == [RAISED]


def test_the_end_of_summer_time_is_no_silence():
    rig = Rig(MQTT + stream(AB + 'time = "ts"\nstale_after = "8m"'))
    rig.send(*(GOOD | {"ts": f"2026-10-25T02:{m:02}:00"} for m in (50, 55, 0, 5, 10, 15)), gap=300)
    assert (len(rig.rows()), rig.told()) == (4, [])


def test_old_payloads_in_a_loop_are_silence():
    rig = Rig(MQTT + stream(AB + 'time = "ts"\nstale_after = "8m"'))
    rig.send(*(GOOD | {"ts": 1772442800 + n} for n in (9, *[1, 2] * 6)), gap=300)
    assert rig.told() == [RAISED]


@pytest.mark.parametrize(
    ("format", "good"), [("keyvalue", "a:1"), ("csv", "1"), ("number", "1"), ("json", '{"a":1}')]
)
def test_a_board_that_is_slow_to_boot_is_not_invalid_but_one_that_babbles_on_is(format, good):
    rig = Rig(serial(format) + stream('channels = ["a"]', topic=""))
    for _ in range(2):
        rig.send(*["ets booting"] * 15, topic="", gap=0.01)
        rig.send(*["waiting for WiFi"] * 8, topic="", gap=1)
        rig.send(*[good] * 5, topic="", gap=1)
    assert rig.told() == []
    rig.send(*["sensor failed"] * 32, topic="", gap=1)
    assert rig.told() == [("invalid", True, "a")]


def test_a_slow_board_may_print_messages_around_each_reading():
    rig = Rig(serial("keyvalue") + stream('channels = ["a"]', topic=""))
    rig.send("a:1", topic="", gap=HOUR)
    for _ in range(3):
        rig.send(*["waking"] * 12, "a:1", *["going to sleep"] * 12, topic="", gap=1)
        rig.wait(HOUR)
    assert rig.told() == []


def test_bad_payloads_do_not_pile_up_against_a_field_that_seldom_comes():
    rig = Rig(MQTT + stream(AB))
    rig.send(*["???", {"a": 1}] * 20, gap=1)
    assert rig.told() == []
    rig.send(*["???"] * 12, *[{"a": 1}] * 3, gap=1)
    assert rig.told() == [("invalid", True, "a", "b"), ("invalid", False, "a", "b")]


def test_a_loose_probe_ends_up_as_one_standing_alarm():
    rig = Rig(MQTT + stream(AB))
    broken = [{"a": "nan", "b": 2}] * 12
    rig.send(*(broken + [GOOD] * 5) * 20, gap=1)
    assert [active for _, active, _ in rig.told()] == [True, False] * 3 + [True]
    rig.send(GOOD, gap=1)
    assert rig.told()[-1] == ("invalid", False, "a")


def test_a_loose_plug_ends_up_as_one_standing_alarm_until_it_has_been_forgotten():
    rig = Rig(MQTT + stream(AB))

    def wobble():
        rig.link(False, "unplugged")
        rig.wait(7)
        rig.link(True)
        rig.wait(3)

    for _ in range(20):
        wobble()
    assert rig.told() == [("link", True), ("link", False)] * 3 + [("link", True)]
    rig.wait(2 * HOUR)
    wobble()
    assert rig.told()[7:] == [("link", False), ("link", True), ("link", False)]
