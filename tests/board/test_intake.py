import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.board import caps
from agent.board.times import DAY, HOUR, MINUTE
from tests.board.rig import HOSTILE, NOW, Rig
from tests.support.board import frames, status, trend
from tests.support.messages import alarm, state

SAMPLES = {
    "alarm": alarm(seq=1, t=NOW, onset=NOW - 5000),
    "state": state("alarm", t=NOW, learned=1, level=1, until=None, warnings=["w"], unwatched=["u"])
    | {"limits": {"flow": {"low": 1}}, "unheard": ["a/b"]},
    "status": status(t=NOW, streams=1, frames=5, warnings=["w"]),
    "trend": trend(NOW, last=[3.0]),
    "frames": frames(NOW, [3.0, 1.0]),
    "reply": {"id": "x", "ok": True, "message": "m"},
}
ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=5)
    | st.sampled_from([NOW, 0, 1, 1e99, 5e-324, HOSTILE, "flow", "drift", "cleared"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["flow", "low", "cause", "t"]), inner, max_size=2)
    ),
    max_leaves=4,
)


def test_a_repeat_is_stored_once_even_after_a_kill(rig):
    rig.send("alarm", alarm(seq=1))
    rig.send("alarm", alarm(seq=1))
    rig.restart(killed=True)
    rig.send("alarm", alarm(seq=1))
    rig.send("alarm", alarm("cleared", seq=4))
    assert rig.kinds() == ["raised", "gap", "cleared"]
    assert "2 missing" in rig.events()[1].text


def test_an_alarm_is_worded_with_its_units(rig):
    rig.send("state", state("normal"))
    rig.send("alarm", alarm(seq=1))
    assert rig.events()[0].text.startswith("flow fell from 3.1 to 1.2 l/s")


def test_an_alarm_stands_even_if_its_state_never_comes(rig):
    rig.send("alarm", alarm(seq=1))
    assert rig.state().name == "alarm"
    rig.send("alarm", alarm("cleared", seq=2, t=9500))
    assert (rig.state().name, rig.state().standing) == ("normal", [])


def test_a_queued_alarm_does_not_undo_a_later_state(rig):
    rig.send("state", state("acknowledged", t=NOW), retained=True)
    rig.send("alarm", alarm(seq=1, t=NOW - HOUR))
    assert rig.state().name == "acknowledged"


def test_changes_of_state_that_have_no_alarm_message_are_history(rig):
    for name in ("learning", "normal", "alarm", "acknowledged", "acknowledged", "shelved", "alarm"):
        rig.send("state", state(name, until=NOW + HOUR if name == "shelved" else None))
    assert rig.kinds() == ["learned", "acknowledged", "shelved", "unshelved"]


def test_a_gateway_is_offline_by_its_will_its_bridge_or_its_silence(rig):
    rig.send("status", status())
    gateway = rig.inventory.gateways["gw1"]
    rig.send("status", {"online": False})
    rig.send("status", status())
    rig.send("bridge", b"0")
    rig.send("status", status(), retained=True)
    assert "bridge" in gateway.absence
    rig.send("bridge", b"1")
    rig.wait(4 * MINUTE)
    assert not gateway.absence
    rig.wait(2 * MINUTE)
    rig.send("status", status(), retained=True)
    assert "stopped sending" in gateway.absence
    rig.send("status", status())
    assert rig.kinds() == ["offline", "online"] * 3


def test_no_gateway_is_blamed_while_the_board_cannot_hear(rig):
    rig.send("status", status())
    rig.board.link_changed(False, "gone")
    rig.wait(HOUR)
    rig.board.link_changed(True, "")
    rig.wait(MINUTE)
    assert rig.kinds() == []


def test_a_stream_removed_meanwhile_goes_only_once_all_others_are_accounted_for(rig):
    for name in ("a", "b", "c"):
        rig.send("state", state("alarm", learned=1), stream=name)
    rig.restart()
    rig.send("status", status(streams=2), retained=True)
    rig.send("state", state("alarm", learned=1), stream="a", retained=True)
    rig.wait(MINUTE)
    assert list(rig.inventory.streams_of["gw1"]) != ["a"]
    assert "the state of 1 of its streams has not reached the board" in rig.get()
    rig.send("state", state("alarm", learned=1), stream="b")
    rig.wait(MINUTE)
    assert sorted(rig.inventory.streams_of["gw1"]) == ["a", "b"]


def test_a_forgotten_gateway_returns_only_by_speaking(rig):
    rig.send("status", {"online": False})
    rig.send("state", state("normal"))
    rig.board.forget(rig.inventory.gateways["gw1"])
    rig.restart(killed=True)
    rig.send("status", {"online": False}, retained=True)
    rig.send("state", state("normal"), retained=True)
    assert rig.inventory.gateways == {}
    rig.send("status", status())
    rig.send("state", state("normal"), retained=True)
    assert rig.state().name == "normal"


def test_a_wrong_clock_is_pointed_out(rig):
    rig.send("status", status(t=NOW - 3 * DAY))
    assert "its clock is 3 days behind" in rig.get()


@pytest.mark.parametrize(
    ("kind", "message", "reason"),
    [
        ("state", b"\xc1", "not msgpack"),
        ("state", {"state": "sleepy"}, "no state"),
        ("state", state("normal", padding="x" * 70_000), "longer than 65536 bytes"),
        ("status", {}, "whether the gateway is online"),
        ("alarm", alarm(), "seq"),
        ("trend", trend(NOW, hi=[1, 2]), '"hi" does not have one value for each channel'),
        ("trend", trend(NOW, ch=["a", "a"]), "different channels"),
        ("trend", trend(NOW, ch=[str(n) for n in range(65)]), "1 to 64"),
        ("trend", trend(NOW, span=0), "no period"),
        ("trend", trend(NOW + 2 * DAY), "ahead of the board's clock"),
        ("frames", frames(NOW, [1], t=[]), "one time for each row"),
        ("frames", frames(NOW, [1] * 4001), "more than 4000 rows"),
    ],
)
def test_an_unreadable_message_is_counted_with_its_reason(rig, kind, message, reason):
    rig.send(kind, message)
    assert rig.board.intake.unreadable == 1
    assert reason in rig.board.intake.latest_unreadable
    assert not list(rig.inventory.streams())


def test_invented_gateways_and_streams_meet_the_caps_and_no_alarm_is_dropped(rig, monkeypatch):
    monkeypatch.setattr(caps, "MOST_GATEWAYS", 5)
    monkeypatch.setattr(caps, "MOST_STREAMS", 12)
    for n in range(200):
        rig.send("state", state("normal"), gateway=f"g{n % 20}", stream=f"s{n}")
        rig.send("trend", trend(NOW), gateway=f"g{n % 20}", stream=f"t{n}")
    rig.send("alarm", alarm(seq=1), gateway="late")
    assert (len(rig.inventory.gateways), len(list(rig.inventory.streams()))) == (5, 12)
    assert [event.gateway for event in rig.events()] == ["late"]
    assert "The board is full" in rig.get()


def test_when_memory_is_spent_a_stream_still_shows_its_alarm(rig, monkeypatch):
    monkeypatch.setattr(caps, "DETAIL_BYTES", 100_000)
    bulky = {"units": {f"{n:0200}": "u" * 200 for n in range(64)}}
    for n in range(50):
        rig.send("state", state("alarm", **bulky), stream=f"s{n}")
    assert sum(s.size for s in rig.inventory.streams()) < 100_000 + 50 * caps.ASSURED_BYTES
    assert rig.state("s49").alarms[0].text.startswith("flow fell")


def test_any_value_in_any_field_leaves_every_page_working(tmp_path):
    rig = Rig(tmp_path)
    places = [(kind, key) for kind, message in SAMPLES.items() for key in message]

    @settings(max_examples=120)
    @given(st.sampled_from(places), ANYTHING, st.booleans(), st.binary(max_size=20))
    def check(place, value, in_a_list, noise):
        for kind, message in SAMPLES.items():
            change = {place[1]: [value] if in_a_list else value} if kind == place[0] else {}
            rig.send(kind, noise or b"\0")
            rig.send(kind, msgpack.packb(message | change))
        for path in ("/", "/stream", "/gateways", "/metrics"):
            rig.get(path, gateway="gw1", stream="pump")
        assert rig.board.troubles == {}

    check()
    assert "pump" in rig.get("/events") and "pump" in rig.get("/events.csv")
    rig.restart()
    assert rig.board.troubles == {}
    rig.board.close()
