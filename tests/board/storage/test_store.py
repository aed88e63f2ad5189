import gzip
import sqlite3
from contextlib import closing

import pytest

from agent.board import caps
from agent.board.storage.database import FILE_NAME, VERSION, StorageError
from agent.board.storage.trends import TIERS
from agent.board.times import DAY, HOUR, MINUTE
from tests.board.rig import NOW, Rig
from tests.board.storage.make_fixture import FIXTURES, RAISED, fill
from tests.support.board import frames, trend
from tests.support.messages import alarm


def check_filled(rig):
    assert rig.board.troubles == {}
    assert (list(rig.inventory.gateways), list(rig.inventory.forgotten)) == (["gw1"], ["gone"])
    assert rig.inventory.gateways["gw1"].counters == {"streams": 1, "frames": 120}
    assert (rig.state().name, rig.state().limits) == ("acknowledged", {"flow": {"low": 1}})
    assert [sample.mean for sample in rig.samples(6 * HOUR)] == list(range(120))
    assert [sample.mean for sample in rig.samples(30 * DAY)] == [29.5, 89.5]
    rig.send("alarm", RAISED | {"seq": 7})
    assert rig.kinds() == ["offline", "forgotten", "raised", "acknowledged"]
    page = rig.get("/stream", gateway="gw1", stream="pump")
    assert "lowest 1.2 · mean 2.43 · highest 3.1" in page and "<b>119</b> l/s" in page


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_every_format_opens_whole(tmp_path, version):
    packed = (FIXTURES / f"board-v{version}.sqlite3.gz").read_bytes()
    (tmp_path / FILE_NAME).write_bytes(gzip.decompress(packed))
    rig = Rig(tmp_path)
    with closing(rig.board):
        check_filled(rig)


def test_all_outlasts_a_restart(rig):
    fill(rig)
    rig.restart()
    check_filled(rig)


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
        database.execute(f"PRAGMA user_version = {VERSION + 1}")
    before = (tmp_path / FILE_NAME).read_bytes()
    with pytest.raises(StorageError, match="from a newer driftbell"):
        Rig(tmp_path)
    assert (tmp_path / FILE_NAME).read_bytes() == before


@pytest.mark.parametrize("damage", ["header", "cut", "record"])
def test_a_damaged_file_is_set_aside_and_the_board_starts(rig, damage):
    fill(rig)
    path = rig.folder / FILE_NAME
    rig.board.close()
    if damage == "record":
        with closing(sqlite3.connect(path)) as database, database:
            database.execute("UPDATE stream SET state = x'c1'")
    whole = path.read_bytes()
    path.write_bytes({"header": b"?" * 100 + whole[100:], "cut": whole[:5000]}.get(damage, whole))
    rig.restart(killed=True)
    assert "The database was damaged" in rig.get()
    assert (rig.folder / f"damaged-1-{FILE_NAME}").exists()
    rig.send("alarm", alarm(seq=1))
    assert rig.kinds() == ["raised"]


def test_at_the_size_cap_fine_detail_goes_and_the_year_and_the_events_stay(tmp_path):
    rig = Rig(tmp_path, most_bytes=300_000)
    rig.send("alarm", alarm(seq=1))
    for _ in range(360 * 8):
        rig.now += 3 * HOUR
        rig.send("trend", trend(rig.now, span=3 * HOUR))
    assert rig.board.store.trends.oldest_ms(TIERS[2]) > NOW + 30 * DAY
    assert (len(rig.samples(365 * DAY)), rig.kinds()) == (361, ["raised"])
    rig.most_bytes = 150_000
    rig.restart()
    rig.board.close()
    assert (tmp_path / FILE_NAME).stat().st_size <= 150_000


def test_one_gateways_flood_spares_the_history_of_others(rig, monkeypatch):
    monkeypatch.setattr(caps, "MOST_EVENTS", 30)
    monkeypatch.setattr(caps, "MOST_PICTURES", 10)
    for gateway, count in (("gw1", 1), ("noisy", 60)):
        for seq in range(1, count + 1):
            rig.send("alarm", alarm(seq=seq, t=NOW + seq), gateway=gateway)
            rig.send("frames", frames(NOW + seq, [1.0]), gateway=gateway)
    rig.wait(MINUTE)
    assert [event.seq for event in rig.events()] == [1, *range(32, 61)]
    assert rig.board.store.history.pictured("gw1", "pump", None)
    assert rig.board.store.database.execute("SELECT count(*) FROM picture").fetchone() == (10,)


def test_on_a_full_disk_alarms_are_shown_and_stored_later(small_disk):
    rig = Rig(small_disk)
    with closing(rig.board):
        with pytest.raises(OSError), open(small_disk / "filler", "wb", buffering=0) as filler:
            while True:
                filler.write(bytes(4096))
        rig.send("trend", trend(NOW))
        rig.send("alarm", alarm(seq=1))
        page = rig.get()
        assert "cannot use its database: database or disk is full" in page and "flow fell" in page
        (small_disk / "filler").unlink()
        rig.wait(1000)
        assert (rig.kinds(), rig.board.troubles) == (["raised"], {})
