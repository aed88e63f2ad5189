import io
import logging
import os

import pytest

from agent.daemon.logs import BURST, REFILL_SECONDS, RateLimitedHandler, is_journal


class Database:
    def __init__(self):
        self.now = 0.0
        self._stream = io.StringIO()
        self.handler = RateLimitedHandler(self._stream, journal=True, clock=lambda: self.now)
        self.log = logging.Logger("test")
        self.log.addHandler(self.handler)

    def lines(self):
        return self._stream.getvalue().splitlines()


@pytest.fixture
def journal():
    return Database()


def test_lines_have_a_priority_and_a_device_cannot_forge_one(journal):
    journal.log.info("fine")
    journal.log.warning("got %s", "x\n<0>forged\x1b")
    journal.log.error("bad")
    assert journal.lines() == ["<6>fine", r"<4>got x\n<0>forged\x1b", "<3>bad"]


def test_a_flood_is_rationed_counted_and_hides_no_other_message(journal):
    for number in range(1000):
        journal.log.warning("frame %d", number)
    journal.log.error("something else")
    journal.handler.catch_up()
    assert journal.lines()[BURST - 1 :] == [f"<4>frame {BURST - 1}", "<3>something else"]
    journal.now += REFILL_SECONDS
    journal.handler.catch_up()
    assert journal.lines()[-1] == f"<4>frame 999 [and {999 - BURST} more like it]"


def test_only_the_journals_own_stream_gets_priorities(tmp_path, monkeypatch):
    with open(tmp_path / "a", "w") as named, open(tmp_path / "b", "w") as other:
        stat = os.fstat(named.fileno())
        monkeypatch.setenv("JOURNAL_STREAM", f"{stat.st_dev}:{stat.st_ino}")
        assert (is_journal(named), is_journal(other)) == (True, False)
