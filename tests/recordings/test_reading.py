import gzip
import os
import sys
import threading
from math import nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.decode.numbers import to_mode
from agent.recordings import RecordingError, open_recording

JANUARY_2, FEBRUARY_1 = 1767312000000, 1769904000000


@pytest.mark.parametrize(
    ("content", "names", "rows"),
    [
        ("1.5,2\n3,1\n", ["column1", "column2"], [[1.5, 2], [3, 1]]),
        ("517\n498\n", ["column1"], [[517], [498]]),
        ("  2.5e-01   3.7e+03\n  1e0   2\n", ["column1", "column2"], [[0.25, 3700], [1, 2]]),
        ("Boiler log\n4,2\n3,1\n5,2.5\n", ["column1", "column2"], [[4, 2], [3, 1], [5, 2.5]]),
        ("level\n12,5\n13\n", ["level"], [[12.5], [13]]),
        ("a,b\n12,5\n13,0\n", ["a", "b"], [[12, 5], [13, 0]]),
        ("a,a,\n1,2,3\n", ["a", "a_2", "column3"], [[1, 2, 3]]),
        ("'=a,'b\n1,2\n", ["=a", "'b"], [[1, 2]]),
        ('"flow\nl/s",b\n1,2\n', ["flow l/s", "b"], [[1, 2]]),
        ("time,101,102\n2026-01-02,5,6\n", ["101", "102"], [[5, 6]]),
        (",0,1\n2026-01-02,5,6\n", ["0", "1"], [[5, 6]]),
        ("NO,NO2\n1.5,2\n3,4\n", ["NO", "NO2"], [[1.5, 2], [3, 4]]),
        ("10m,20m\n1.5,2\n3,4\n", ["10m", "20m"], [[1.5, 2], [3, 4]]),
        ("T,t_out\n20,1\n21,2\n22,3\n", ["T", "t_out"], [[20, 1], [21, 2], [22, 3]]),
        ("t,a,b\n2026-01-02,e,f\n2026-01-03,1,2\n", ["a", "b"], [[nan, nan], [1, 2]]),
        ("burner,door\non,TRUE\noff,FALSE\n", ["burner", "door"], [[1, 1], [0, 0]]),
        ("a;b\n1,5;2.5\n1,250;2.250\n", ["a", "b"], [[1.5, 2.5], [1.25, 2.25]]),
        ("[1.5, 2]\n[3, 1]\n", ["0", "1"], [[1.5, 2], [3, 1]]),
        ('{"E":{"P":[640,12]},"on":true,"s":"x"}\n', ["E.P.0", "E.P.1", "on"], [[640, 12, 1]]),
        ('{"a":"1,5"}\n{"a":"2,5"}\n{"a":1.234}\n', ["a"], [[1.5], [2.5], [1.234]]),
        ('{"a":1}\n{"b":2,"a":null}\n', ["a", "b"], [[1, nan], [nan, 2]]),
    ],
)
def test_names_and_values(read, content, names, rows):
    found = read(content)
    assert found.names == names
    np.testing.assert_array_equal(found.rows, rows)


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "n/a", "#DIV/0!", "#N/A", "-", "null"])
@pytest.mark.parametrize("row", [0, 2])
def test_a_missing_value_keeps_its_row_and_needs_no_note(read, cell, row):
    lines = ["1,5", "2,6", "3,7"]
    lines[row] = f"{cell},9"
    found = read("a,b\n" + "\n".join(lines))
    np.testing.assert_array_equal(found.rows[row], [nan, 9])
    assert (found.names, len(found.rows), found.notes) == (["a", "b"], 3, "")


@pytest.mark.parametrize(
    "cell", ["ca. 12", "1_0", "1.2 kV", "0x1F", "4k7", "1.2.3", "\x1b[2J", "9" * 400]
)
@pytest.mark.parametrize("row", [0, 2])
@pytest.mark.parametrize("unit", ["", " W"])
def test_a_cell_that_is_no_number_is_missing_and_reported(read, cell, row, unit):
    cells = [f"{watts}{unit}" for watts in (900, 950, 800, 820)]
    cells[row] = cell
    found = read("time,p\n" + "".join(f"2026-01-0{n + 1},{c}\n" for n, c in enumerate(cells)))
    assert np.isnan(found.rows).ravel().tolist() == [n == row for n in range(4)]
    cause = "whose unit is not W" if unit and "kV" in cell else "that are no number"
    assert f"cells of p {cause}, taken as missing: 1 (line {row + 2}: " in found.notes
    assert found.values_missing == 1
    assert "\x1b" not in found.notes


def test_odd_rows_are_reported_with_their_lines(read):
    good = "".join(f"2026-01-02 00:00:0{n},{n},1\n" for n in range(6))
    found = read(
        f"Title\n\ntime,a,b\n{good}2026-01-02 00:01,1,2,3\n7,8\n2026-13-45,8,9\n2026-01-03,5\n"
    )
    np.testing.assert_array_equal(found.rows[6:], [[8, 9], [5, nan]])
    assert found.times[6] == found.times[5]
    assert "too many cells: 1 (line 10:" in found.notes
    assert "too few cells: 1 (line 11:" in found.notes
    assert "given that of the row before: 1 (line 12: 2026-13-45)" in found.notes


def test_columns_that_are_no_readings_are_left_out_unless_named(read):
    rows = (
        f"{n},2026-01-02 00:00:{n:02},{1767312000 + 2 * n},{n % 3},{n % 2},ok,,{n % 2}"
        for n in range(30)
    )
    content = "\n".join([",when,epoch,flow,valve,note,spare,anomaly", *rows])
    found = read(content)
    assert found.names == ["flow", "valve"]
    assert found.left_out == {
        "column1": "row numbers",
        "epoch": "times",
        "note": "text",
        "spare": "empty at the start",
        "anomaly": "labels",
    }
    assert read(content, ["anomaly"]).rows[:2] == [[0], [1]]


def test_mode_words_get_the_numbers_that_the_daemon_gives_them(read):
    found = read("a,state\n1,heat\n2,Defrost\n3,\n4,off\n", ["a", "state"], mode="state")
    np.testing.assert_array_equal(
        np.array(found.rows)[:, 1], [to_mode("heat"), to_mode("defrost"), nan, 0]
    )
    assert read("a,stage\n1,2nd\n", ["stage"], mode="stage").rows == [[to_mode("2nd")]]


@pytest.mark.parametrize(
    ("content", "times", "dated"),
    [
        ("millis,a\n400000000,1\n400000250,2\n", [400000000, 400000250], False),
        ("Time (s),a\n46000.5,1\n46000.51,2\n", [46000500, 46000510], False),
        ("clock,a\n23:59:59,1\n00:00:01,2\n", [86_399_000, 86_401_000], False),
        ("time,a\n0,1\n0.5,2\n", None, False),
        ("a,stamp\n1,2026-01-02\n2,2026-02-01\n", [JANUARY_2, FEBRUARY_1], True),
        (",a\n46024,1\n46024.25,2\n", [JANUARY_2, JANUARY_2 + 6 * 3_600_000], True),
        ("1767312000,1\n1769904000,2\n", [JANUARY_2, FEBRUARY_1], True),
    ],
)
def test_kinds_of_time_column(read, content, times, dated):
    found = read(content)
    assert (found.times, found.dated, found.rows) == (times, dated, [[1], [2]])


def test_readings_are_not_mistaken_for_times(read):
    found = read("T,energy,run time\n20,1767312000,5\n21,1767312005,3\n20.5,1767312009,4\n")
    assert (found.names, found.times) == (["T", "energy", "run time"], None)


def test_a_step_back_in_time_keeps_the_order_of_the_file(read):
    found = read("time,a\n2026-01-02,1\n2026-02-01,2\n2026-01-02,3\n2026-02-01,4\n")
    assert (found.times, found.rows) == ([JANUARY_2, FEBRUARY_1] * 2, [[1], [2], [3], [4]])


def test_a_doubt_is_settled_by_a_row_far_down_the_file(read):
    assert read("t,a\n" + "01/02/2026,1\n" * 1500 + "13/02/2026,1\n").times[0] == FEBRUARY_1
    assert read("t,a\n" + "01/02/2026,1\n" * 1500 + "01/13/2026,1\n").times[0] == JANUARY_2
    assert read("a;b\n" + "1.234;1\n" * 1500 + "1;0,5\n").rows[0] == [1234, 1]


def test_midnight_tells_day_from_month(read):
    assert read("t,a\n01/01/2026 23:00,1\n01/02/2026 00:00,1\n").times[1] == JANUARY_2
    assert read("t,a\n01/01/2026 23:00,1\n02/01/2026 00:00,1\n").times[1] == JANUARY_2


def test_each_flag_settles_its_doubt(read):
    assert read("t,a\n01/02/2026,1\n", date_order="mdy").times == [JANUARY_2]
    assert read("t,a\n01/02/2026,1\n", date_order="dmy").times == [FEBRUARY_1]
    assert read("a;b\n1,234;1\n", decimal=",").rows == [[1.234, 1]]
    assert read("a;b\n1,234;1\n", decimal=".").rows == [[1234, 1]]
    assert read("a:b\n1:2\n", delimiter=":").rows == [[1, 2]]
    assert read("9,9\na,b\n1,2\n", skip_lines=1).names == ["a", "b"]
    assert read("n,a\n1767312000,1\n", time="n").times == [JANUARY_2]
    assert read("t,a\n01/02/2026,1\n", time="none").times is None
    assert read("tłok,b\n1,2\n".encode("cp1250"), encoding="cp1250").names == ["tłok", "b"]


def test_what_is_assumed_is_said(read):
    assert "entity_id names 2 sensors" in read("entity_id,state\nx,1\ny,70\n").notes
    assert "t is taken for the time" in read("t,a\n0,1\n0.5,2\n").notes
    assert "--encoding" in read("tłok,b\n1,2\n".encode("cp1250")).notes
    assert "line 2: '1.234' is read with decimals" in read("a;b\n1.234;1\n").notes
    assert "lack, ignored: 1 (line 1001: b)" in read('{"a":1}\n' * 1000 + '{"b":1}\n').notes


REFUSED = [
    ("", {}, "the file is empty"),
    ("time,a\n", {}, "no rows of numbers"),
    ("t,a\n01/02/2026,1\n", {}, r"line 2: '01/02/2026' .* --date-order dmy or --date-order mdy"),
    ("t,a\n01/01/2026 00:00,1\n02/01/2026 00:00,1\n", {}, "line 3: .* ambiguous date"),
    ("a;b\n998;1\n1,002;1\n", {}, "line 3: '1,002' .* --decimal comma"),
    ("a;b\n1,234;1.234\n", {}, "line 2: '1,234' may have decimals or thousands"),
    ("a\tb\n1,234\t1\n", {}, "line 2: '1,234' .* --decimal comma"),
    ("a;b\n998;1\n1.002;1\n", {}, "line 3: '1.002' .* --decimal comma"),
    ("time,a\n2026-01-02,12,5\n", {}, "line 1 has 2 names, but the rows below have 3 cells"),
    ('a,b\n1,2\n3,"4\n' + "5,6\n" * 50, {}, "line 3 opens a quote"),
    ("a,b\n" + "1,2\n" * 2000 + "9" * 200_000, {}, "line 2002 is longer than 131,072"),
    ("1," * 1001 + "1\n", {}, "1,002 columns; the limit is 1,000"),
    ('[{"a": 1}, {"a": 2}]', {}, "not one record a line"),
    ('{\n "a": 1\n}\n', {}, "not one record a line"),
    (b"PK\x03\x04sheet", {}, "save the sheet as CSV"),
    (np.random.default_rng(0).bytes(5000), {}, "this is not text"),
    (gzip.compress(gzip.compress(b"1\n")), {}, "compressed twice"),
    (gzip.compress(b"1\n" * 100)[:-6], {}, "cut short or damaged"),
    (gzip.compress(b"1\n" * 100)[:-8] + bytes(8), {}, "damaged .CRC"),
    (gzip.compress(b"log.csv".ljust(257, b"\0") + b"ustar\0"), {}, "tar archive"),
    (b"\xfd7zXZ\0", {}, "unxz"),
    ("a\n1\n", {"encoding": "rot13"}, "--encoding 'rot13' is unknown"),
    ("a\n1\n", {"delimiter": "ab"}, "one character"),
    ("a,b\n1,x\n", {"time": "b"}, "holds no times"),
    ("flow,b\n1,2\n", {"names": ["flwo"]}, "no column 'flwo' .did you mean 'flow'"),
]


@pytest.mark.parametrize(("content", "options", "cause"), REFUSED, ids=[row[2] for row in REFUSED])
def test_a_refusal_names_the_file_and_the_cause(read, content, options, cause):
    with pytest.raises(RecordingError, match=f"log.csv: .*{cause}"):
        read(content, **options)


@pytest.mark.parametrize(("name", "cause"), [("absent", "No such file"), (".", "Is a directory")])
def test_what_cannot_be_opened(tmp_path, name, cause):
    with pytest.raises(RecordingError, match=cause), open_recording(tmp_path / name):
        pass


@pytest.mark.parametrize(
    "line",
    ['{"a":' * 5000 + "1" + "}" * 5000, '{"' + "k" * 60_000 + '":[' + "1," * 30_000 + "1]}"],
    ids=["deep", "a long name for each of many values"],
)
def test_costly_json_costs_only_its_line(read, line):
    found = read(f'{{"a":1}}\n{line}\n{{"a":2}}\n')
    assert found.rows == [[1], [2]]
    assert "line 2" in found.notes


def test_a_pipe_is_read_once(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_text, args=["a;b\n" + "1;2\n" * 30_000])
    writer.start()
    with open_recording(pipe) as recording:
        assert sum(len(block.rows) for block in recording.blocks(["b"])) == 30_000
    writer.join()


def test_nothing_is_kept_from_block_to_block(tmp_path):
    path = tmp_path / "long.csv"
    path.write_text("a,b\n" + "".join(f"{n}.5,{n % 9 or f'bad{n}'}\n" for n in range(100_000)))
    with open_recording(path) as recording:
        progress = [
            (sys.getallocatedblocks(), recording.position) for _ in recording.blocks(["a", "b"])
        ]
    objects, positions = zip(*progress, strict=True)
    assert positions[0] < path.stat().st_size / 4
    assert objects[-2] < objects[1] + 1000


PIECES = [*',;\t\n\r" #{}[]:.-\0\xff', "1", "25", "1.5", "time", "2026-01-02", "1/2/26", "10:00"]


@given(st.binary() | st.lists(st.sampled_from(PIECES)).map(lambda p: "".join(p).encode("latin-1")))
def test_any_bytes_give_finite_frames_or_a_refusal(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "anything"
    path.write_bytes(content)
    try:
        with open_recording(path) as recording:
            recording.left_out()
            assert not any(np.isinf(b.rows).any() for b in recording.blocks(recording.columns))
    except RecordingError as error:
        assert str(error).isprintable()
