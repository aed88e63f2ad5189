"""What could be read as another value, or dropped unseen."""

import gzip
from datetime import datetime, timedelta
from math import nan

import numpy as np
import pytest

from agent.recordings import RecordingError, source

START = datetime(2026, 1, 2)


def column(*cells, sep=","):
    rows = (f"{START + timedelta(minutes=n)}{sep}{cell}\n" for n, cell in enumerate(cells))
    return f"time{sep}p\n" + "".join(rows)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["822 W", "848 W", "1.42 kW", "1.001MW", "500 mW"], [822, 848, 1420, 1_001_000, 0.5]),
        (["1.5 kWh", "2 kWh", "950 Wh", "1.1 MWh"], [1.5, 2, 0.95, 1100]),
        (["3 mA", "4 mA", "900 µA", "900 uA", "-1.2 A"], [3, 4, 0.9, 0.9, -1200]),
        (["990 mbar", "995 mbar", "1.01 bar", "101 kPa"], [990, 995, 1010, 1010]),
        (["50 s", "55 s", "1.5 min", "2 hours", "900 ms"], [50, 55, 90, 7200, 0.9]),
        (["2 m³/h", "3 m³/h", "1 L/s"], [2, 3, 3.6]),
        (["900 KiB", "950 KiB", "1.5 MiB"], [900, 950, 1536]),
        (["950", "1.2 K", "1.3 K", "2 Mil"], [950, 1200, 1300, 2e6]),
        (["1.2 K"] * 1000 + ["950"], [1.2] * 1000 + [0.95]),
        (["293 K", "294 K"], [293, 294]),
        (["0", "0", "0", "800 W", "810 W", "1.4 kW"], [0, 0, 0, 800, 810, 1400]),
        (["21 °C", "22 °C", "68 °F", "45 %", "23 ℃"], [21, 22, 20, nan, 23]),
        (["5 kW", "6 kW", "7 kWh", "8 kVA"], [5, 6, nan, nan]),
        (["1", "- 18.2", "\u2212 3", "<0.5", "1h30m", "12 34"], [1, -18.2, -3, nan, nan, nan]),
    ],
)
def test_text_beside_a_number_is_obeyed_or_the_cell_is_refused(read, cells, values):
    found = read(column(*cells, "0", "0"), ["p"])
    np.testing.assert_array_equal(np.ravel(found.rows)[:-2], values)
    assert found.values_missing == np.isnan(values).sum()
    assert bool(found.notes) == (cells[0] != "293 K")


@pytest.mark.parametrize("content", ["p\n{}\n{}\n{}\n", "{}\n{}\n{}\n", "5 {}\n7 {}\n6 {}\n"])
def test_a_space_before_the_unit_does_not_cut_it_off(read, content):
    rows = read(content.format("800 W", "810 W", "1.4 kW")).rows
    assert [row[-1] for row in rows] == [800, 810, 1400]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("ts,unit,p", "1767312000,{1},{0}"),
        ("flow,p_unit,p", "3,{1},{0}"),
        ("flow,p,Einheit", "3,{0},{1}"),
        ("flow,p_SF,p", "3,{2},{0}"),
    ],
)
def test_a_unit_or_scale_factor_in_a_column_of_its_own(read, header, row):
    rows = (row.format(*cells) for cells in [(800, "W", 0), (810, "W", 0), (1.4, "kW", 3)])
    assert read("\n".join([header, *rows]), ["p"]).rows == [[800], [810], [1400]]


def test_beside_dotted_dates_a_comma_is_for_decimals(read):
    assert read("t\ta\n14.03.2026\t18,878\n").rows == [[18.878]]


def test_a_prefix_far_down_the_file_and_with_a_decimal_comma(read):
    found = read(column(*["822 W"] * 9000, "1,42 kW", sep=";"))
    assert found.rows[-2:] == [[822], [1420]]
    assert "converted to W: 1 (line 9002: 1,42 kW)" in found.notes


@pytest.mark.parametrize("other", ["21,400", "0", "20", "1500"])
def test_between_semicolons_three_digits_after_a_comma_are_decimals(read, other):
    found = read(column("18,878", other, sep=";"))
    assert found.rows == [[18.878], [float(other.replace(",", "."))]]
    assert "line 2: '18,878' is read with decimals" in found.notes


@pytest.mark.parametrize("layout", ["%F %T", "%d/%m/%Y %R", "%m/%d/%y %R", "%s", "%T"])
def test_newest_first(read, layout):
    moments = (START + timedelta(minutes=n) for n in range(3000))
    lines = [f"{moment:{layout}},{n}.5\n" for n, moment in enumerate(moments)]
    forwards, backwards = (read("time,a\n" + "".join(order)) for order in (lines, lines[::-1]))
    assert backwards.rows == forwards.rows == [[n + 0.5] for n in range(3000)]
    assert set(np.diff(backwards.times)) == {60_000}
    assert backwards.times == forwards.times or layout == "%T"
    assert "newest row comes first" in backwards.notes


def test_turning_round_keeps_an_hour_that_repeats_apart(read):
    minutes = [*range(180), *range(120, 240)]
    lines = [f"{START + timedelta(minutes=m)},{n}.5\n" for n, m in enumerate(minutes)]
    found = read("time,a\n" + "".join(reversed(lines)))
    assert found.rows == [[n + 0.5] for n in range(300)]
    assert "an earlier time than the one before: 1 (line 121" in found.notes


def test_times_with_no_unit_still_give_the_order(read):
    assert read("t,a\n3,7.5\n2,6.5\n1,5.5\n").rows == [[5.5], [6.5], [7.5]]


def test_rows_in_no_order_are_sorted(read):
    header, *lines = column(*np.arange(200) / 2).splitlines(keepends=True)
    found = read(header + "".join(np.random.default_rng(0).permutation(lines)))
    assert found.rows == [[n / 2] for n in range(200)]
    assert "so they are sorted" in found.notes


def test_a_later_header_moves_the_columns(read):
    first = "time,a,b\n" + "2026-01-02,1,2\n" * 9000
    found = read(first + "b,time,a,c\n20,2026-01-03,10,5\ntime,a,b\n2026-01-04,3,4\n")
    assert found.rows[-3:] == [[1, 2], [10, 20], [3, 4]]
    assert "lacks, which are ignored: 1 (line 9002: c)" in found.notes
    assert read(first + "time,b,a\n2026-01-03,20,10\n").rows[-1] == [10, 20]


def test_between_spaces_a_gap_does_not_shift_the_values(read):
    found = read("time a b\n" + "2026-01-02T10:00 1 20\n" * 5 + "2026-01-02T10:01   21\n")
    assert (found.rows, found.rows_left_out) == ([[1, 20]] * 5, 1)


GOOD = "2026-01-02,1,2\n" * 30


@pytest.mark.parametrize(
    ("content", "count"),
    [
        (f"time,a,b\n{GOOD}\n# restarted\ntime,a,b\n{GOOD}", 0),
        (f"time,a,b\n{GOOD}2026-01-03,1,5,2\n7,8\nrebooting\n", 3),
        (f"2026-01-01,1,2\n2026-01-01,1,2\n\ntime,a,b\n{GOOD}", 2),
        (f'time,a,b\n{GOOD}2026-01-03,1,"2\n2026-01-04,1,2\n2026-01-05,1,2"\n', 2),
        ('{"a":1}\n' * 1000 + '{"a":\n{"b":2}\n', 2),
    ],
    ids=["none", "broken", "above the header", "inside a stray quote", "json"],
)
def test_every_row_that_is_left_out_is_counted(read, content, count):
    assert read(content).rows_left_out == count


@pytest.mark.parametrize(
    ("name", "cell", "zoned"),
    [
        ("time", "2026-01-02T10:00:00Z", True),
        ("time", "2026-01-02 10:00:00.5-05:00", True),
        ("time", "2026-01-02 10:00 UTC", True),
        ("time", "Fri Jan  2 10:00:00 UTC 2026", True),
        ("time", "1767312000", True),
        ("time", "20260102T100000Z", True),
        ("Time (UTC)", "2026-01-02 10:00", True),
        ("time", "2026-01-02", False),
        ("time", "2026-01-02T10:00:00", False),
        ("time", "2026-01-02 10-00-00", False),
        ("time", "2026-01-02 10:00 CST", False),
        ("time", "13-01-2026 10:00 AM", False),
        ("date", "46024.5", False),
    ],
)
def test_whether_the_times_name_a_zone(read, name, cell, zoned):
    found = read(f"{name},a\n{cell},1\n" + "46024.6,2\n" * (name == "date"))
    assert (found.dated, found.zoned) == (True, zoned)


def test_gzip_files_joined_end_to_end_are_read_whole(read):
    assert read(gzip.compress(b"a,b\n1,2\n") + gzip.compress(b"3,4\n")).rows == [[1, 2], [3, 4]]


def test_what_unpacks_without_end_is_refused(read, monkeypatch):
    monkeypatch.setattr(source, "_ANY_EXPANSION_BYTES", 100_000)
    with pytest.raises(RecordingError, match="unpacks to over 200 times its size"):
        read(gzip.compress(b"1.5\n" * 500_000))
