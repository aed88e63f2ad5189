import json
import shutil
from pathlib import Path

import pytest

from agent.plant.notify import spool as spool_module
from agent.plant.notify.notice import Notice
from agent.plant.notify.spool import Spool

VERSION_1 = Path(__file__).parents[2] / "fixtures" / "notify-v1"


def notice(line):
    return Notice("ALARM", line, 1, False, line)


def lines(spool, endpoint):
    return [notice.line for _, notice in spool.waiting_for(endpoint)]


def test_it_opens_version_1(tmp_path):
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    spool = Spool(tmp_path, ["0123456789abcdef", "fedcba9876543210"])
    ((number, waiting),) = spool.waiting_for("0123456789abcdef")
    assert (number, waiting.title, waiting.rank) == (42, "ALARM (high) gw1/pump", 2)
    assert not spool.waiting_for("fedcba9876543210")
    assert (spool.offline, spool.has_subscribed) == (["gw2"], True)


def test_order_and_numbering_outlast_restarts(tmp_path):
    spool = Spool(tmp_path, "ab")
    for number in range(12):
        spool.add(notice(str(number)))
    spool.mark_sent("a", 12)
    spool.mark_sent("b", 8)
    spool = Spool(tmp_path, "ab")
    assert (lines(spool, "a"), lines(spool, "b")) == ([], ["8", "9", "10", "11"])
    spool.mark_sent("b", 12)
    spool = Spool(tmp_path, "abc")
    spool.add(notice("next"))
    assert [lines(Spool(tmp_path, "abc"), key) for key in "abc"] == [["next"]] * 3


@pytest.mark.parametrize("damage", ["", "[" * 10**5, '{"v": 1, "sent": 3}', '{"v": 2}'], ids=len)
def test_damaged_progress_repeats_and_loses_nothing(tmp_path, caplog, damage):
    spool = Spool(tmp_path, "ab")
    spool.add(notice("first"))
    spool.mark_sent("a", 1)
    (tmp_path / "progress.json").write_text(damage)
    spool = Spool(tmp_path, "ab")
    assert lines(spool, "a") == lines(spool, "b") == ["first"]
    assert "progress.json" in caplog.text


@pytest.mark.parametrize("damaged", [1, 2, 3])
def test_a_damaged_notice_is_told_as_lost_and_the_rest_go(tmp_path, damaged):
    spool = Spool(tmp_path, "a")
    for line in "123":
        spool.add(notice(line))
    spool.mark_subscribed()
    saved = json.loads((path := tmp_path / f"{damaged}.json").read_text())
    saved["notice"]["rank"] = 9
    path.write_text(json.dumps(saved))
    found = lines(Spool(tmp_path, "a"), "a")
    assert found.pop(damaged - 1).startswith("could not keep 1 of the events")
    assert found == [line for line in "123" if line != str(damaged)]


def test_when_full_the_oldest_go_and_are_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(spool_module, "MOST_NOTICES", 3)
    spool = Spool(tmp_path, "a")
    for line in "12345":
        spool.add(notice(line))
    lost, *kept = lines(spool, "a")
    assert lost.startswith("could not keep 2 of the events") and kept == ["3", "4", "5"]
    assert len(list(tmp_path.iterdir())) == 3


def test_a_folder_that_cannot_be_written_warns_once_and_stops_no_notification(tmp_path, caplog):
    (tmp_path / "file").touch()
    spool = Spool(tmp_path / "file" / "notify", "a")
    for line in "12":
        spool.add(notice(line))
    assert lines(spool, "a") == ["1", "2"]
    assert caplog.text.count("cannot write") == 1
