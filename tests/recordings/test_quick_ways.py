"""Each quick way of reading gives what the careful one does."""

import csv
import io
from datetime import datetime, timedelta
from math import nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.recordings import sorting, text
from agent.recordings.dates import read_moment
from agent.recordings.digits import read_plain
from agent.recordings.moments import read_moments
from agent.recordings.numbers import Spelling

LAYOUTS = ["%FT%T", "%F %T.%f+02:00", "%d.%m.%Y %R", "%-d/%-m/%y %-I:%M:%S %p", "%F %H.%M.%S"]


@given(
    st.lists(st.text("0123456789.,-+e_ nifkW\n\uff11\u0661", max_size=7)),
    st.sampled_from(".,"),
    st.sampled_from(["", "W", "kW"]),
)
def test_numbers(cells, decimal, unit):
    spelling = Spelling(decimal, unit)
    for column in (cells, *([cell] for cell in cells)):
        np.testing.assert_array_equal(spelling.read_many(column), [*map(spelling.read, column)])


def test_plain_decimals_are_rounded_exactly_as_float_rounds_them():
    random = np.random.default_rng(0)
    numbers = random.uniform(-1, 1, 20_000) * 10.0 ** random.integers(0, 8, 20_000)
    cells = [f"{number:.{n % 9}f}" for n, number in enumerate(numbers)]
    assert read_plain(cells, ".").tolist() == [*map(float, cells)]
    assert np.isnan(read_plain(["0.1234567890123456", "1" * 300, "1" * 256 + "5"], ".")).all()


@given(
    st.sampled_from(LAYOUTS),
    st.floats(0, 5000),
    st.lists(st.tuples(st.integers(0, 39), st.integers(0, 31), st.sampled_from("0679:. x"))),
)
def test_times(layout, step, typos):
    start = datetime(2026, 12, 31, 11, 58)
    cells = [f"{start + timedelta(seconds=n * step):{layout}}" for n in range(40)]
    for row, place, character in typos:
        cells[row] = cells[row][:place] + character + cells[row][place + 1 :]
    careful = [read_moment(cell, "dmy") for cell in cells]
    quick = read_moments(cells, lambda cell: read_moment(cell, "dmy"))
    np.testing.assert_array_equal(quick, [nan if time is None else time for time in careful])


@pytest.mark.parametrize("chunk", [7, 50, 1000])
def test_where_the_text_is_cut_changes_nothing(read, monkeypatch, chunk):
    remarks = ["", "ok", "two\nlines", 'a "b", c', " x"]
    rows = [[n / 4, remarks[n * n // 50 % 5], n % 7] for n in range(200)]
    csv.writer(file := io.StringIO()).writerows([["a", "remark", "b"], *rows])
    whole = read(file.getvalue())
    monkeypatch.setattr(text, "_CHUNK_CHARACTERS", chunk)
    assert vars(read(file.getvalue())) == vars(whole)
    assert whole.rows == [[a, b] for a, _, b in rows]


@pytest.mark.parametrize(
    "keys",
    [
        np.arange(50_000),
        -np.arange(50_000),
        np.arange(50_000) % 7000,
        np.zeros(50_000),
        np.random.default_rng(0).integers(0, 999, 50_000),
    ],
    ids=["sorted", "backwards", "grouped", "all the same", "shuffled"],
)
def test_sorting_by_way_of_a_file_holds_only_a_little_at_a_time(monkeypatch, keys):
    monkeypatch.setattr(sorting, "_RUN_BYTES", 32_000)
    records = np.empty(len(keys), [("key", "f8"), ("tie", "i8")])
    records["key"], records["tie"] = keys, np.arange(len(keys))
    pieces = list(sorting.in_order(np.array_split(records, 100), lambda share: None))
    assert np.concatenate(pieces)["tie"].tolist() == np.argsort(keys, kind="stable").tolist()
    assert max(map(len, pieces)) < len(keys) / 20
