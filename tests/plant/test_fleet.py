import json
import shutil
from pathlib import Path

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.alarms import wire
from agent.plant import fleet as fleet_module
from agent.plant.fleet import Fleet, as_line
from agent.plant.notify.notice import Notice
from agent.plant.sequence import Sequence
from agent.plant.session_store import SessionStore
from tests.support.messages import alarm, state

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "listen-v1"


def hear(fleet, topic, message, retained=False):
    return fleet.receive(f"driftbell/{topic}", msgpack.packb(message), retained)


def kinds(news):
    return [item["type"] for item in news]


def test_repeats_are_dropped_and_gaps_named_for_each_gateway():
    fleet = Fleet()
    heard = [("a", 5), ("b", 1), ("a", 5), ("a", 6), ("a", 5), ("b", 2), ("a", 10)]
    news = [n for g, seq in heard for n in hear(fleet, f"{g}/alarm/pump", alarm(seq=seq))]
    assert [n.get("seq") or (n["first"], n["last"]) for n in news] == [5, 1, 6, 2, (7, 9), 10]
    assert news[-2]["text"] == "GAP: 3 missing (seq 7 to 9)"


def test_a_gateway_that_counts_from_1_again_is_not_silenced():
    fleet = Fleet()
    for seq in (1, 2, 3):
        hear(fleet, "a/alarm/pump", alarm(seq=seq))
    assert kinds(hear(fleet, "a/alarm/pump", alarm(seq=1, t=99))) == ["renumbered", "alarm"]
    assert kinds(hear(fleet, "a/alarm/pump", alarm(seq=2, t=99))) == ["alarm"]


def test_a_line_says_where_and_what_in_the_units_of_the_stream():
    fleet = Fleet()
    hear(fleet, "gw1/state/pump", state("normal"), retained=True)
    (news,) = hear(fleet, "gw1/alarm/pump", alarm(seq=1))
    assert "  gw1/pump  ALARM (high): flow fell from 3.1 to 1.2 l/s, since 19" in as_line(news, 0)


def test_state_is_told_where_no_alarm_message_tells_it():
    fleet = Fleet()
    (standing,) = hear(fleet, "a/state/pump", state("alarm"), retained=True)
    assert "flow fell" in standing["text"]
    steps = ["alarm", "acknowledged", "normal", "alarm", "shelved", "alarm", "learning", "normal"]
    told = [n["state"] for step in steps for n in hear(fleet, "a/state/pump", state(step))]
    assert told == ["acknowledged", "shelved", "alarm", "learning", "normal"]


def test_status_is_told_only_when_it_changes():
    fleet = Fleet()
    statuses = [{"online": True, "frames": 1}, {"online": True, "frames": 2}, {"online": False}]
    statuses += [{"online": True, "problems": [f"{n} events lost"]} for n in (3, 4)]
    news = [item for status in statuses for item in hear(fleet, "a/status", status)]
    assert kinds(news) == ["online", "offline", "online"]
    assert news[-1]["text"] == "online, but 3 events lost"


def test_what_a_stream_cannot_see_stands_out_once_and_so_does_its_end():
    fleet = Fleet()
    blind = state("normal", unheard=["cellar/leak"], unwatched=["flow", "temp"])
    (news,) = hear(fleet, "a/state/pump", blind, retained=True)
    assert as_line(news, 0).endswith(
        "a/pump  WARNING: no reading has ever come from cellar/leak; "
        "in effect not watched: flow, temp"
    )
    assert not hear(fleet, "a/state/pump", blind)
    assert kinds(hear(fleet, "a/state/pump", state("normal"))) == ["warning"]
    (news,) = hear(fleet, "a/status", {"online": True, "warnings": ["no device has matched"]})
    assert news["text"] == "online, but no device has matched"


def test_a_notice_that_stands_in_a_normal_stream_is_shown_at_the_start():
    drifted = state("normal", alarms=[alarm(cause="drift", sev="low")])
    (news,) = hear(Fleet(), "a/state/pump", drifted, retained=True)
    assert news["text"].startswith("state: normal; ") and "flow" in news["text"]


values = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=5,
)


@pytest.mark.parametrize(
    ("topic", "sound"),
    [
        ("\x1b[2J/alarm/\n", alarm(seq=1)),
        ("a/state/\x07", state("shelved", until=1, unheard=["\n"], unwatched=[])),
        ("a/status", {"online": True, "problems": [], "warnings": []}),
    ],
)
@given(st.data())
def test_any_field_may_hold_anything_and_the_line_stays_text(topic, sound, data):
    keys = st.sampled_from([*sound, "type", "text", "gateway", "stream"])
    for news in hear(Fleet(), topic, sound | data.draw(st.dictionaries(keys, values, max_size=2))):
        assert as_line(news, 0).isprintable()
        assert Notice.of(news, 0).title.isprintable()
        assert json.loads(wire.to_json(news))["gateway"] == topic.split("/")[0]


@pytest.mark.parametrize("payload", [b"???", b"\x91" * 5000, b"\x80", b'{"seq": 1}'])
def test_what_is_no_alarm_is_pointed_out(payload):
    assert kinds(Fleet().receive("driftbell/a/alarm/pump", payload, False)) == ["unreadable"]


def test_beyond_the_cap_alarms_are_still_shown(monkeypatch):
    monkeypatch.setattr(fleet_module, "MOST_GATEWAYS", 2)
    fleet = Fleet()
    assert all(hear(fleet, f"{name}/alarm/pump", alarm(seq=1)) for name in "abcd")
    assert list(fleet.sequences) == ["a", "b"]


def test_memory_opens_version_1_and_leaves_a_newer_file_alone(tmp_path):
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    (tmp_path / "cut.json").write_text('{"v": 1, "gat')
    (tmp_path / "next.json").write_text('{"v": 2}')
    memory = SessionStore(tmp_path)
    assert {name: sequence.last for name, sequence in memory.load().items()} == {"gw1": 42}
    memory.save("next", Sequence([(1, 1)]))
    assert (tmp_path / "next.json").read_text() == '{"v": 2}'


def test_units_open_in_version_1_and_go_with_their_stream(tmp_path):
    shutil.copytree(VERSION_1.with_name("listen-units-v1"), tmp_path, dirs_exist_ok=True)
    memory, fleet = SessionStore(tmp_path), Fleet()
    memory.load_units(fleet.units)
    assert "1.2 l/s" in hear(fleet, "gw1/alarm/pump", alarm(seq=1))[0]["text"]
    hear(fleet, "gw1/state/pump", state("normal"), retained=True)
    assert not fleet.units.changed
    fleet.receive("driftbell/gw1/state/pump", b"", False)
    memory.save_units(fleet.units)
    assert not list(tmp_path.rglob("*.json"))
