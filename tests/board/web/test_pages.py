import csv
import io
import re

import pytest

from agent.board.times import DAY, HOUR, MINUTE
from tests.board.rig import HOSTILE, NOW
from tests.support.board import frames, status, trend
from tests.support.messages import alarm, state


def listed(page, section):
    """The names that are linked in that section, in their order."""
    found = re.search(rf'<section[^>]* id="{section}".*?</section>', page, re.DOTALL)
    return re.findall(r'class="name"[^>]*>([^<]*)', found[0]) if found else []


def verdict(rig):
    return re.search("<h1[^>]*>(.*)</h1>", rig.get())[1]


def pump_page(rig, **query):
    return rig.get("/stream", gateway="gw1", stream="pump", **query)


def test_the_verdict_is_the_worst_thing_known(rig):
    assert verdict(rig) == "No gateway yet"
    for kind, message, expected in [
        ("status", status(), "All quiet"),
        ("state", state("shelved", alarms=[alarm()]), "All quiet"),
        ("status", status(problems=["the disk is full"]), "1 gateway with a problem"),
        ("state", state("acknowledged"), "1 acknowledged alarm"),
        ("status", {"online": False}, "1 gateway offline"),
        ("state", state("alarm"), "1 alarm needs attention"),
    ]:
        rig.send(kind, message)
        assert verdict(rig) == expected
    rig.board.link_changed(False, "it refused the connection")
    assert verdict(rig) == "Broker lost"


def test_alarms_come_by_severity_and_age_and_those_seen_come_last(rig):
    for name, how, severity, onset in [
        ("a", "acknowledged", "critical", 1),
        ("b", "alarm", "low", 2),
        ("c", "alarm", "high", 4),
        ("d", "alarm", "high", 3),
    ]:
        rig.send("state", state(how, alarms=[alarm(sev=severity, onset=onset)]), stream=name)
    assert listed(rig.get(), "alarms") == ["d", "c", "b", "a"]


def test_drift_is_a_quiet_notice(rig):
    drift = alarm(cause="drift", sev="low", t=NOW - HOUR, onset=NOW - DAY)
    rig.send("state", state("normal", learned=1))
    rig.send("trend", trend(NOW))
    rig.send("alarm", drift | {"seq": 1})
    page = rig.get()
    assert (verdict(rig), listed(page, "alarms"), listed(page, "notices")) == (
        "All quiet",
        [],
        ["pump"],
    )
    page = pump_page(rig)
    assert 'class="mark notice"' in page
    assert not re.search(r'class="(episode|pill raised|panel card)|value="ack"', page)


def test_what_is_unwatched_or_unheard_stands_out(rig):
    rig.send("status", status(warnings=["no device has matched tanks"]))
    rig.send("state", state("normal", learned=1, unwatched=["temp"], unheard=["plant/pump"]))
    page = rig.get()
    assert "no reading has ever come from plant/pump; in effect not watched: temp" in page
    assert "no device has matched tanks" in page


def test_search_and_paging_reach_every_stream(rig):
    for n in range(230):
        rig.send("state", state("normal", learned=1), gateway=f"gw{n % 2}", stream=f"Tank{n:03}")
    rig.send("state", state("learning", learned=0.5), stream="zulu")
    rig.send("state", state("normal"), stream="a source that is well")
    names = [name for page in (1, 2, 3) for name in listed(rig.get(page=page), "streams")]
    assert (len(set(names)), names[0]) == (231, "zulu")
    assert listed(rig.get(q="GW1 tank22"), "streams") == [f"Tank22{n}" for n in (1, 3, 5, 7, 9)]
    assert listed(rig.get(state="learning"), "streams") == ["zulu"]


def test_with_trends_off_an_alarm_has_its_latest_frames(rig):
    rig.send("frames", frames(NOW, [3.0, 1.0]))
    rig.send("alarm", alarm(seq=1, t=NOW, onset=NOW - 500))
    rig.send("frames", frames(NOW, [3.0, 1.0, 0.5]))
    page = pump_page(rig)
    assert "lowest 0.5 · mean 1.5 · highest 3" in page and "No trends have come" in page
    assert 'class="onset"' in page and 'class="raised"' in page


def test_the_first_period_shown_reaches_before_the_onset(rig):
    rig.send("trend", trend(NOW))
    rig.send("state", state("alarm", alarms=[alarm(t=NOW - DAY, onset=NOW - 2 * DAY)]))
    assert 'aria-current="true">1w<' in pump_page(rig)


def test_a_reading_is_not_called_present_once_it_is_overdue(rig):
    rig.send("trend", trend(NOW))
    rig.wait(MINUTE)
    rig.send("trend", trend(NOW + MINUTE, last=[3.25]))
    rig.restart()
    assert "<b>3.25</b> l/s" in rig.get()
    rig.wait(5 * MINUTE)
    assert "<b>3.25</b>" not in rig.get()


def test_a_removed_stream_keeps_its_history(rig):
    rig.send("alarm", alarm(seq=1))
    rig.send("state", b"")
    assert "no longer lists this stream" in pump_page(rig)
    assert rig.client.get("/stream?gateway=gw1&stream=other").status_code == 404


@pytest.mark.parametrize("value", ["", "0", "-1", "9" * 18, "9" * 5000, "²", "x\0", HOSTILE])
def test_any_query_gives_a_page(rig, value):
    rig.send("trend", trend(NOW))
    keys = ["q", "state", "page", "range", "from", "to", "event", "before", "_scheme"]
    for query in (dict.fromkeys(keys, value), {"from": "1", "to": value}):
        assert "<h1" in pump_page(rig, **query)
        for path in ("/", "/events", "/gateways"):
            assert "<h1" in rig.get(path, **query)


def test_the_export_has_every_event_and_no_formula(rig, zurich, monkeypatch):
    monkeypatch.setattr("agent.board.web.export._ROWS_A_PIECE", 2)
    for seq in range(1, 5):
        rig.send("alarm", alarm(seq=seq, t=NOW, onset=NOW - MINUTE))
    rig.send("alarm", alarm(seq=1, ch=["@a;+b"]), gateway="-gw", stream=HOSTILE)
    text = rig.get("/events.csv")
    hostile, *rows = csv.DictReader(io.StringIO(text.removeprefix("\ufeff")))
    assert [row["seq"] for row in rows] == ["4", "3", "2", "1"]
    assert (rows[0]["time"], rows[0]["onset"]) == (
        "2027-01-15T09:00:00+01:00",
        "2027-01-15T08:59:00+01:00",
    )
    assert (hostile["gateway"], hostile["channels"]) == ("'-gw", "'@a;'+b")
    assert hostile["stream"].startswith("'=<img") and hostile["text"].startswith("'@a;'+b fell")
    assert rig.get("/events.csv", gateway="gw1", stream="pump").count("\n") == 5
    assert rig.get("/events.csv", q="IMG raised").count("\n") == 2
