"""When outages are told, and what becomes a summary."""

from hypothesis import given
from hypothesis import strategies as st

from agent.plant.notify import sender as sender_module
from agent.plant.notify.notice import Notice, summary
from agent.plant.notify.outages import Outages
from agent.plant.notify.sender import AT_ONCE, Sender
from agent.plant.notify.spool import Spool
from tests.support.waiting import wait_until


def told(timeline):
    """A character a second: `_` is offline."""
    outages, found = Outages(10, []), []
    for second, mark in enumerate(timeline):
        outages.observe("gw1", mark == "_", second)
        found += [(second, is_down) for _, is_down, _ in outages.changes(second)]
    return found


def test_a_restart_is_no_news_but_an_outage_and_a_crash_loop_are_each_told_once():
    assert told(("_" * 8 + "-" * 15) * 5) == []
    assert told("_" * 30 + "-" * 30) == [(10, True), (40, False)]
    assert told("_____--" * 20 + "-" * 30) == [(14, True), (148, False)]


def event(subject, rank=1, is_over=False):
    return Notice("", f"{subject} {'cleared' if is_over else 'raised'}", rank, is_over, subject)


def test_a_summary_that_has_room_keeps_every_event_in_order():
    events = [event("fan"), event("pump", 3), event("fan", is_over=True)]
    found = summary(events, 3500)
    assert found.line == "fan raised\npump raised\nfan cleared"
    assert (found.title, found.rank) == ("SUMMARY of 3 events - 1 not over", 3)


def test_a_chattering_stream_cannot_hide_an_alarm_or_pass_for_one_that_stands():
    chatter = [event("door", 3), event("door", 3, is_over=True)] * 200
    found = summary([*chatter, event("leak"), *chatter], 500)
    assert found.line == "leak raised\ndoor cleared (the last of 800 events)"


@given(st.lists(st.integers(0, 80), min_size=2, max_size=200), st.integers(160, 1000))
def test_a_summary_fits_and_accounts_for_every_stream(streams, room):
    found = summary([event(f"tank{number}") for number in streams], room).line
    assert len(found) <= room
    assert "more: see" in found or all(f"tank{number} " in found for number in streams)


class Recording:
    """An endpoint that takes everything at once."""

    key, name, least_rank, room = "a", "line 1", 0, 3500

    def __init__(self):
        self.sent = []

    def send(self, notice):
        self.sent.append(notice)


def test_a_steady_trickle_is_summed_up_once_the_allowance_is_spent(monkeypatch):
    monkeypatch.setattr(sender_module, "QUIET_FOR", 0.0)
    endpoint, spool = Recording(), Spool(None, "a")
    sender = Sender(endpoint, spool)
    sender.thread.start()
    for number in range(AT_ONCE + 3):
        spool.add(event(f"tank{number}"))
        wait_until(lambda number=number: len(endpoint.sent) == min(number + 1, AT_ONCE))
    sender.stop()
    sender.thread.join()
    assert [notice.title for notice in endpoint.sent[AT_ONCE:]] == [
        "SUMMARY of 3 events - 3 not over"
    ]
