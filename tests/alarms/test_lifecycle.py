import re

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.alarms.alarm import Alarm
from agent.alarms.lifecycle import LifeCycle, Refused
from agent.alarms.point import DAMAGE, Point
from agent.detect.event import Event

HOUR = 3_600_000


def tell(life, kind, cause="change"):
    return kinds(life.apply(Alarm(Event(kind, cause, 9, 5), 9000, 5000)))


def kinds(alarms):
    return [alarm.event.kind for alarm in alarms]


def test_an_acknowledged_alarm_sounds_again_when_it_gets_worse():
    life = LifeCycle()
    tell(life, "raised")
    life.acknowledge()
    assert life.state == "acknowledged"
    assert tell(life, "updated") == ["updated"]
    assert life.state == "alarm"


def test_the_alarm_lasts_until_the_last_cause_ends():
    life = LifeCycle()
    tell(life, "raised", "change")
    tell(life, "raised", "stale")
    life.acknowledge()
    assert tell(life, "cleared", "stale") == ["cleared"]
    assert life.state == "acknowledged"
    tell(life, "cleared", "change")
    assert life.state == "normal"


def test_silence_while_learning_is_an_alarm_that_returns_to_learning():
    life = LifeCycle(learning=True)
    tell(life, "raised", "stale")
    assert life.state == "alarm"
    tell(life, "cleared", "stale")
    assert life.state == "learning"


def test_commands_that_do_not_suit_the_state_are_refused():
    with pytest.raises(Refused, match="no alarm to acknowledge: the state is normal"):
        LifeCycle().acknowledge()
    with pytest.raises(Refused, match="not shelved"):
        LifeCycle().unshelve(0)
    shelved = LifeCycle()
    shelved.shelve(0, HOUR)
    with pytest.raises(Refused, match="end the shelving before"):
        shelved.acknowledge()


@pytest.mark.parametrize(
    "damage", [{"until_ms": "soon"}, {"shelf_ms": 1.5}, {"told": {"rust": 0}}, {"reason": -32}]
)
def test_a_record_with_a_wrong_type_is_damage(damage):
    point = Point("pump", "high")
    tell(point.life, "raised")
    record = msgpack.unpackb(msgpack.packb(point.record()))
    assert Point.from_record("pump", record).life.state == "alarm"
    (record["life"]["standing"][0] if "reason" in damage else record["life"]).update(damage)
    with pytest.raises(DAMAGE):
        Point.from_record("pump", record)


def test_what_comes_and_goes_while_shelved_is_never_published():
    life = LifeCycle()
    life.shelve(0, HOUR)
    assert tell(life, "raised") + tell(life, "updated") + tell(life, "cleared") == []
    assert life.tick(HOUR) == []
    assert life.state == "normal"


def test_an_alarm_that_the_plant_knows_of_clears_even_while_shelved():
    life = LifeCycle()
    tell(life, "raised")
    life.shelve(0, HOUR)
    assert tell(life, "updated") + tell(life, "cleared") == ["cleared"]
    assert life.state == "shelved"


def test_at_expiry_all_that_stands_is_published_with_its_own_onset():
    life = LifeCycle()
    tell(life, "raised", "change")
    life.acknowledge()
    life.shelve(0, HOUR)
    tell(life, "raised", "stuck")
    assert life.tick(HOUR - 1) == []
    alarms = life.tick(HOUR)
    assert [(a.event.cause, a.event.kind, a.time_ms, a.onset_ms) for a in alarms] == [
        ("change", "updated", HOUR, 5000),
        ("stuck", "raised", HOUR, 5000),
    ]
    assert (life.state, life.until_ms) == ("alarm", None)


def test_a_clock_that_restarts_in_the_past_does_not_prolong_shelving():
    life = LifeCycle()
    life.shelve(500_000 * HOUR, HOUR)
    life.tick(0)
    life.tick(HOUR)
    assert life.state == "normal"


CAUSES = ("change", "stuck", "stale")
steps = st.tuples(
    st.sampled_from(
        ["raised", "updated", "cleared", "accepted", "ack", "shelve", "wait", "learn", "restart"]
    ),
    st.sampled_from(CAUSES),
)


@given(st.lists(steps, min_size=20, max_size=80))
def test_whatever_happens_the_plant_sees_raised_then_updates_then_an_end(script):
    life, published, faults, now = LifeCycle(), [], set(), 0
    for step, cause in [*script, ("wait", "")]:
        if step == "ack" and life.state in ("alarm", "acknowledged"):
            life.acknowledge()
        elif step == "shelve":
            life.shelve(now, HOUR)
        elif step == "wait":
            now += HOUR
            published += life.tick(now)
        elif step == "learn":
            life.set_learning(not life.learning)
        elif step == "restart":
            life = LifeCycle.restore(msgpack.unpackb(msgpack.packb(life.snapshot())))
        elif step != "ack":
            (faults.add if step in ("raised", "updated") else faults.discard)(cause)
            published += life.apply(Alarm(Event(step, cause, 9, 5), now, now))
        if life.state != "shelved":
            resting = "learning" if life.learning else "normal"
            assert life.state in (("alarm", "acknowledged") if faults else (resting,))
    for cause in CAUSES:
        story = "".join(a.event.kind[0] for a in published if a.event.cause == cause)
        assert re.fullmatch("(ru*[ca])*" + ("ru*" if cause in faults else ""), story)
