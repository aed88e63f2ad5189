"""Files with a row for each sensor and time."""

import gzip
import json
import os
import re
import threading
from datetime import UTC, datetime, timedelta
from math import nan
from pathlib import Path

import numpy as np
import pytest

from agent.recordings import RecordingError, open_recording, scratch, sorting

START = datetime(2026, 3, 14)
START_MS = round(START.replace(tzinfo=UTC).timestamp() * 1000)
# More rows of one sensor than the format is judged by.
COUNT = 1010
VALUES = np.round(np.random.default_rng(0).normal([11, 66], 1, (COUNT, 2)), 1)
GROUPED = [(n, sensor) for sensor in (0, 1) for n in range(COUNT)]
ORDERS = {
    "grouped": GROUPED,
    "interleaved": sorted(GROUPED),
    "grouped, newest first": GROUPED[::-1],
    "interleaved, newest first": sorted(GROUPED)[::-1],
}
INFLUX = (
    "#group,false,false,true,true,false,false,true,true,true\n"
    "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,"
    "string,string\n#default,_result,,,,,,,,\n"
    ",result,table,_start,_stop,_time,_value,_field,_measurement,host"
)
QUERY = "2026-03-01T00:00:00Z,2026-04-01T00:00:00Z"
# The header, a row, and the two columns that come of them.
EXPORTS = {
    "home assistant": (
        "entity_id,state,last_changed",
        "sensor.{name},{value},{t:%FT%T}.000Z",
        ["sensor.temp", "sensor.hum"],
    ),
    "influxdb fields": (INFLUX, ",,{n}," + QUERY + ",{t:%FT%TZ},{value},{name},air,a", None),
    "influxdb tags": (INFLUX, ",,{n}," + QUERY + ",{t:%FT%TZ},{value},c,air,{n}", ["0", "1"]),
    "influxdb untagged": (",result,table,_time,_value", ",,{n},{t:%FT%TZ},{value}", ["0", "1"]),
    "influxdb 1": ("name,tags,time,value", "{name},,{unix}000000000,{value}", None),
    "grafana": ("sep=;\nSeries;Time;Value", '"{name}";{t:%FT%T}+00:00;{value}', None),
    "wincc": (
        '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"',
        '"{name}";"{t:%d.%m.%Y %T}";{comma};1;46095{unix},25',
        None,
    ),
    "historian": (
        "TagName\tDateTime\tValue\tQuality",
        "{name}\t{t:%m/%d/%Y %r}\t{value}\t192",
        None,
    ),
    "date and time apart": ("Date,Time,Millitm,Tag,Val", "{t:%F,%T},0,{name},{value}", None),
    "with units": ("time,sensor,value,unit", "{t},{name},{value},%", None),
    "numbered": ("ts,sensor_id,reading", "{unix},10{n},{value}", ["100", "101"]),
    "only an id": ("ts,id,celsius", "{unix},{n},{value}", ["0", "1"]),
    "in other words": ("Horodatage;Capteur;Mesure", "{t:%d/%m/%Y %R};{name};{comma}", None),
    "no header": ("", "{t},{name},{value}", None),
    "topics": ("time topic payload", "{unix} a/{name} {value}", ["a/temp", "a/hum"]),
    "json lines": ("", '{{"ts":{unix},"device":"{name}","value":{value}}}', None),
}


def export(kind, order="grouped", lag=0):
    header, row, _ = EXPORTS[kind]
    lines = [header]
    for n, sensor in ORDERS[order]:
        t, value = START + timedelta(minutes=n, seconds=lag * sensor), VALUES[n, sensor]
        unix, comma = round(t.replace(tzinfo=UTC).timestamp()), str(value).replace(".", ",")
        name = ("temp", "hum")[sensor]
        lines.append(row.format(t=t, unix=unix, value=value, comma=comma, name=name, n=sensor))
    return "\n".join(lines).lstrip() + "\n"


def table(*readings, header="time,tag,value"):
    """Each reading is its second, and the other cells."""
    rows = (",".join(map(str, [START + timedelta(seconds=s), *rest])) for s, *rest in readings)
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize("lag", [0, 7], ids=["same times", "times that differ"])
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("kind", EXPORTS)
def test_each_sensor_becomes_a_column(read, kind, order, lag):
    names = EXPORTS[kind][2] or ["temp", "hum"]
    found = read(export(kind, order, lag), names)
    assert sorted(set(found.columns) - set(found.left_out)) == sorted(names)
    np.testing.assert_array_equal(found.rows, VALUES)
    assert np.diff(found.times).tolist() == [60_000] * (COUNT - 1)
    assert START_MS <= found.times[0] <= START_MS + 1000 * lag
    assert (found.rows_left_out, np.any(found.held)) == (0, False)


@pytest.mark.parametrize("kind", ["home assistant", "influxdb fields"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", ";").replace(".000Z", "Z").replace(".", ","),
        lambda text: "".join(f'"{line}"\n' for line in text.replace(",", '","').splitlines()),
        lambda text: text.replace("2026-03-14T", "14 Mar 2026 "),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_other_ways_to_save_it_give_the_same_frames(read, kind, save):
    found = read(save(export(kind)))
    np.testing.assert_array_equal(found.rows, VALUES)
    assert found.times[0] == START_MS


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_pipe_is_read_like_a_file(tmp_path, pack):
    os.mkfifo(pipe := tmp_path / "pipe")
    content = pack(export("influxdb fields").encode())
    (writer := threading.Thread(target=pipe.write_bytes, args=[content])).start()
    with open_recording(pipe) as recording:
        rows = np.vstack([block.rows for block in recording.blocks(["temp", "hum"])])
    writer.join()
    np.testing.assert_array_equal(rows, VALUES)


def test_a_slow_sensor_is_held_and_a_lost_reading_shifts_nothing(read):
    found = read(
        table(
            *((0, "a", 1), (1, "b", 10), (61, "b", 11), (120, "a", 3), (121, "b", 12)),
            *((180, "a", "unavailable"), (240, "a", 5), (241, "b", 13)),
        )
    )
    np.testing.assert_array_equal(found.rows, [[1, 10], [1, 11], [3, 12], [nan, 12], [5, 13]])
    assert np.argwhere(found.held).tolist() == [[1, 0], [3, 1]]
    assert found.values_missing == 1


@pytest.mark.parametrize("seed", range(3))
def test_no_reading_is_lost_or_used_early_however_the_rows_lie(read, monkeypatch, seed):
    monkeypatch.setattr(sorting, "_RUN_BYTES", 20_000)
    random = np.random.default_rng(seed)
    seconds = random.permutation(50_000)[:12_000]
    sensors = random.choice(3, len(seconds), p=[0.7, 0.25, 0.05])
    content = table(*((int(s), "abc"[n], s) for s, n in zip(seconds, sensors, strict=True)))
    found = read(content, ["a", "b", "c"])
    rows, held = np.array(found.rows), np.array(found.held)
    for n in range(3):
        assert rows[~held[:, n], n].tolist() == sorted(seconds[sensors == n])
    assert (1000 * np.nanmax(rows, axis=1) + START_MS).tolist() == found.times


def test_devices_with_several_values_have_a_column_for_each(read):
    records = [
        {"time": f"{START + timedelta(seconds=30 * n)}"}
        | (
            {"model": "Nexus", "id": 7, "t": -19, "rh": 40}
            if n % 2
            else {"model": "Acurite", "id": 9, "t": 7}
        )
        for n in range(8)
    ]
    found = read("".join(json.dumps(record) + "\n" for record in records))
    assert (found.names, found.rows) == (["Acurite.t", "Nexus.t", "Nexus.rh"], [[7, -19, 40]] * 4)


def test_readings_in_a_list_are_not_joined_by_their_place(read):
    temp, hum = {"n": "temp", "v": 20}, {"n": "hum", "v": 60}
    found = read(f"{json.dumps([temp, hum])}\n{json.dumps([hum, temp])}\n" * 20)
    assert all(len(set(values)) == 1 for values in zip(*found.rows, strict=True))


def test_a_mistyped_name_is_not_watched_and_accents_are_one_name(read):
    rows = [(n, "caf\xe9" if n % 2 else "cafe\u0301", n / 2) for n in range(60)]
    found = read(table(*rows, (60, "Caf\xe9.", 1)))
    assert (found.names, found.left_out) == (["caf\xe9"], {"Caf\xe9.": "only one value"})


def test_home_assistants_attributes_and_words(read):
    content = (
        "entity_id,state,last_changed,current_temperature,hvac_action,a,b,c\n"
        "climate.hall,heat,2026-03-14T00:00:00Z,20.5,heating\n"
        "climate.hall,heat,2026-03-14T00:01:00Z,21,idle\n"
        "binary_sensor.door,on,2026-03-14T00:00:00Z\n"
        "binary_sensor.door,off,2026-03-14T00:01:00Z\n"
    )
    found = read(content)
    assert found.names == ["climate.hall.current_temperature", "binary_sensor.door"]
    assert found.rows == [[20.5, 1], [21, 0]]
    assert found.left_out == {"climate.hall": "text", "climate.hall.hvac_action": "text"}
    assert read(content, ["hvac_action"], mode="hvac_action").values_missing == 0


def test_influxdb_tables_with_other_columns_stay_apart(read):
    found = read(
        "#datatype,string,long,dateTime:RFC3339,double,string\n,result,table,_time,_value,_field\n"
        ",,0,2026-03-14T00:00:00Z,1,load\n\n"
        "#datatype,string,long,double,dateTime:RFC3339,string,string\n"
        ",result,table,_value,_time,cpu,_field\n"
        ",,1,2,2026-03-14T00:00:00Z,cpu0,use\n,,2,3,2026-03-14T00:00:00Z,cpu1,use\n"
    )
    assert (found.names, found.rows) == (["load", "cpu0.use", "cpu1.use"], [[1, 2, 3]])
    assert found.rows_left_out == 0


def test_a_sensor_may_be_named_by_the_end_of_its_name_if_no_other_ends_so(read):
    content = table((0, "hall.temp", 1), (0, "roof.temp", 2), (0, "roof.wind", 3))
    assert read(content, ["wind", "Hall Temp"]).rows == [[3, 1]]
    with pytest.raises(RecordingError, match=r"fits several columns: .* hall.temp, roof.temp"):
        read(content, ["temp"])


def test_the_only_sensor_keeps_its_columns_name_and_answers_to_its_own(read):
    content = "entity_id,state,last_changed\nsensor.temp,11.5,2026-03-14T00:00:00Z\n"
    assert read(content).names == ["state"]
    assert read(content, ["temp"]).rows == [[11.5]]


@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("time,value,phase", lambda n: ("heat", "defrost")[n // 40 % 2]),
        ("time,speed,wind", lambda n: "NESW"[n * n // 7 % 4]),
        ("time,power,location", lambda n: ("hall", "yard")[n > 150]),
        ("time,power,weekday", lambda n: "MTWHFSU"[n % 7]),
        ("time,power,tag", lambda n: f"test {n}" * (n % 50 == 0)),
        ("time,power,id", lambda n: n),
        ("time,power,sensor", lambda n: 500 + n * n % 7),
        ("time,power,remark", lambda n: f"reading {n}"),
    ],
)
def test_a_column_that_names_no_sensor_leaves_each_row_a_frame(read, header, label):
    content = table(*((n, n % 9 / 2, label(n)) for n in range(300)), header=header)
    assert read(content, [header.split(",")[1]]).rows == [[n % 9 / 2] for n in range(300)]


def test_the_flag_overrules_the_guess_and_a_note_points_to_it(read):
    content = table((0, 1, 5.5), (0, 2, 70), (1, 1, 6), (1, 2, 71), header="time,bus,volts")
    assert "same time as the one before: 2 (first on line 3: if they are" in read(content).notes
    assert read(content, sensor=("bus",)).rows == [[5.5, 70], [6, 71]]
    assert read(table((0, "a", 1), (0, "b", 2)), sensor=()).rows == [[1], [2]]


def test_a_unit_column_scales_its_value_unless_it_names_a_machine(read):
    header = "time,tag,value,unit"
    rows = (0, "p", 900, "W"), (0, "t", 20, "deg C"), (1, "p", 1.42, "kW"), (1, "t", 68, "knots")
    found = read(table(*rows, header=header))
    np.testing.assert_array_equal(found.rows, [[900, 20], [1420, nan]])
    assert "whose unit is not degC" in found.notes
    found = read(table((0, "p", 1, "AHU-1"), (0, "p", 2, "AHU-2"), header=header))
    assert (found.names, found.rows) == (["AHU-1", "AHU-2"], [[1, 2]])


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Quality", "Good", "BadNotConnected"),
        ("Quality", 192, 24),
        ("Validity", 1, 0),
        ("Status", "Good", "Bad"),
    ],
)
def test_a_value_that_is_marked_bad_is_missing(read, name, good, bad):
    rows = (0, "a", 5, good), (0, "b", 7, good), (1, "a", 0, bad), (1, "b", 8, good)
    found = read(table(*rows, header=f"time,tag,value,{name}"))
    np.testing.assert_array_equal(found.rows, [[5, 7], [nan, 8]])
    assert f"{name} is bad, taken as missing: 1 (line 4: {bad})" in found.notes


def test_what_looks_wrong_is_said(read):
    rows = [(n, "a", 1) for n in range(9)] + [(0, "b", 2), (0, "b", 70), (1, "b", 2)]
    found = read(table(*rows) + "yesterday 7,b,2\n")
    assert "same sensor and time as another (if it is two, give --sensor): 1" in found.notes
    assert "b has no row in the last 88% of the time" in found.notes
    assert "no readable time: 1 (line 14" in found.notes
    assert found.rows_left_out == 1


def test_with_no_times_sensors_must_take_turns(read):
    assert read("sensor,value\n" + "a,1\nb,2\n" * 50).rows == [[1, 2]] * 50
    with pytest.raises(RecordingError, match="no times to line up their rows by"):
        read("sensor,value\n" + "a,1\n" * 50 + "b,2\n" * 50)


def test_limits(read, monkeypatch):
    with pytest.raises(RecordingError, match="tag names over 5,000 sensors"):
        read(table(*((0, f"s{n}", 1) for n in range(5001))))
    with pytest.raises(RecordingError, match="line 3 has a sensor's name of over 256"):
        read(table((0, "a", 1), (0, "b" * 257, 1)))
    monkeypatch.setattr(scratch, "MAX_SCRATCH_BYTES", 10_000)
    with pytest.raises(RecordingError, match="temporary copy would pass"):
        read(export("home assistant"))


def test_a_full_disk_is_named(read, monkeypatch):
    full = lambda *_, **__: open("/dev/full", "r+b", buffering=0)  # noqa: E731, SIM115
    monkeypatch.setattr(scratch.tempfile, "SpooledTemporaryFile", full)
    with pytest.raises(RecordingError, match=r"No space left on device\): set TMPDIR"):
        read(export("home assistant"))


def test_the_manuals_example(read):
    page = (Path(__file__).parents[2] / "docs/saved-files.md").read_text()
    content, shown = re.search(r"```csv\n(.*?)```\n\n(.*?)\n\n", page, re.DOTALL).groups()
    names, _, *rows = (
        [c.strip("` ") for c in line.split("|")[2:-1]] for line in shown.splitlines()
    )
    found = read(content)
    assert (found.names, found.rows) == (names, [[*map(float, row)] for row in rows])
