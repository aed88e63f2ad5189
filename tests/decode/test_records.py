"""Line protocol and SenML, beside independent libraries."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kpn_senml import SenmlPack, SenmlRecord
from line_protocol_parser import parse_line

from agent.decode.influx import decode_influx
from agent.decode.numbers import to_number
from agent.decode.payload import Unusable
from agent.decode.senml import decode_senml

NAMES = st.from_regex(r"[ab][ab ,=°]{0,4}[ab]", fullmatch=True)
FINITE = st.floats(-1e12, 1e12)
FIELDS = (
    FINITE.map(repr)
    | st.integers(-(2**53), 2**53).map("{}i".format)
    | st.integers(0, 2**53).map("{}u".format)
    | st.sampled_from(["t", "T", "true", "FALSE", "f", '"a b, c=1"', r'"say \"x\", y=2"'])
)


def escaped(name):
    return name.replace(" ", r"\ ").replace(",", r"\,").replace("=", r"\=")


def senml(*entries):
    return decode_senml(json.dumps(entries).encode())


@given(st.dictionaries(NAMES, NAMES, max_size=3), st.dictionaries(NAMES, FIELDS, min_size=1))
def test_influx_agrees_with_line_protocol_parser(tags, fields):
    line = r"my\ fan" + "".join(f",{escaped(key)}={escaped(tag)}" for key, tag in tags.items())
    line += " " + ",".join(f"{escaped(key)}={text}" for key, text in fields.items())
    line += " 1773483300000000000"
    theirs, [(ours, _)] = parse_line(line), decode_influx(line.encode())
    assert (ours["measurement"], int(ours["time"])) == (theirs["measurement"], theirs["time"])
    for key, value in theirs["fields"].items():
        assert (ours[key] if isinstance(value, str) else to_number(ours[key])) == value
    for key, tag in theirs["tags"].items():
        assert ours[f"{key}::tag" if key in fields else key] == tag


@pytest.mark.parametrize("zeros", [0, 3, 6, 9])
def test_influx_lines_are_put_in_order_at_any_precision(zeros):
    lines = [f"m v={n} {(1773483300 + n) * 10**zeros}" for n in (30, 0, 10)]
    records = decode_influx("\n".join(["# a comment", *lines, ""]).encode())
    assert [(record.document["v"], record.age) for record in records] == [
        ("0", 30),
        ("10", 20),
        ("30", 0),
    ]


@pytest.mark.parametrize(
    "line",
    ["m v=1,5", "m v=1 2 3", "m v=1.5i", "m v=-1u", "m v=1_0", "m v=1k", 'm v="a', "m", "m v="],
)
def test_a_bad_influx_line_is_refused_and_its_neighbour_is_kept(line):
    bad, good = decode_influx(f"{line}\nm v=2".encode())
    assert (type(bad.document), good.document["v"]) == (Unusable, "2")


@given(st.dictionaries(st.sampled_from(["temp", "hum", "a/b"]), FINITE.filter(bool), min_size=1))
def test_senml_reads_what_kpn_senml_writes(values):
    pack = SenmlPack("shed/")
    pack.base_time, pack.base_value = 1773483300, 100
    for name, value in values.items():
        pack.add(SenmlRecord(name, value=value, unit="Cel", time=1773483360))
    [(document, _)] = decode_senml(pack.to_json().encode())
    assert document["time"] == 1773483360
    for name, value in values.items():
        assert to_number(document[name]) == pytest.approx(value, abs=1e-9)
        assert (document[f"shed/{name}"], document[name].unit) == (document[name], "°C")


def test_senml_base_fields_hold_until_they_are_replaced():
    records = senml(
        {"bn": "a/", "bv": 10, "bu": "W", "bs": 5, "n": "p", "v": 1, "s": 2, "t": -60},
        {"n": "p", "v": 2},
        {"bn": "b/", "bv": 0, "n": "p", "u": "kW", "v": 3},
        {"n": "door", "vb": True},
    )
    read = [(d["bn"], to_number(d["p"]), d["p"].unit, age) for d, age in records]
    assert read == [("a/", 11, "W", 60), ("a/", 12, "W", 0), ("b/", 3, "kW", 0)]
    assert (to_number(records[0].document["p_sum"]), to_number(records[2].document["door"])) == (
        7,
        1,
    )


def test_senml_records_without_names_are_not_taken_for_one_another():
    [(document, _)] = senml({"bn": "dev", "u": "%RH", "v": 20}, {"u": "lat", "v": 60})
    assert (type(document["dev"]), document["%RH"], document["lat"]) == (Unusable, "20.0", "60.0")


@pytest.mark.parametrize(
    ("entries", "reason"),
    [
        ([{"n": "a", "v": 1, "scale_": 10}], "must be understood"),
        ([{"bver": 11, "n": "a", "v": 1}], "later version"),
        ([{"bv": "10", "n": "a", "v": 1}], "bv is not a number"),
        ([{"bt": 1e308, "t": 1e308, "n": "a", "v": 1}], "out of range"),
        ([{"n": "a" * 257, "v": 1}], "256 characters"),
        ([{"v": 1}] * 1001, "more than 1000"),
        ([7], "not a SenML pack"),
    ],
)
def test_senml_refusals(entries, reason):
    with pytest.raises(Unusable, match=reason):
        senml(*entries)
