from math import isnan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.decode.numbers import to_mode, to_number
from agent.decode.paths import ABSENT, leaves, parse_path, path_getter
from agent.decode.times import parse_time

DOCUMENT = {
    "ENERGY": {"Power": [640, 12]},
    "switch:0": {"a b": 1},
    "pm2.5": 2,
    "air": {"pm2.5": 3, "x[1]": 4},
    "probe-2": {"Id": "007", "T": 5},
    "sensors": [{"id": 6, "v": 6}, 0, {"id": 7.0, "v": 7}, {"id": 2**63 + 1, "v": 8}],
    "text": "abc",
    9: 9,
}


@pytest.mark.parametrize(
    ("value", "number"),
    [(" -1.5e3 ", -1500), ("ON", 1), ("false", 0), (True, 1), (7, 7), ("51.1%", 51.1), ("2 °C", 2)],
)
def test_numbers(value, number):
    assert to_number(value) == number


@pytest.mark.parametrize(
    "value",
    [
        "nan",
        "inf",
        "ovf",
        "None",
        "",
        "1_0",
        "1e999",
        "٣",
        "22,4",
        "0x1f",
        "on%",
        10**400,
        None,
        [],
    ],
)
def test_unusable_values(value):
    assert isnan(to_number(value))


def test_a_mode_that_is_unknown_is_missing_and_not_one_more_mode():
    assert all(isnan(to_mode(word)) for word in ("unavailable", "None", "nan", "", "a\0"))
    assert to_mode("heat") != to_mode("cool")


@pytest.mark.parametrize(
    ("value", "after_ms"),
    [
        ("2026-03-02T09:14:07", 0),
        ("2026-03-02 09:14:07 UTC", 0),
        ("2026-03-02T10:14:07+01:00", 0),
        ("2026-03-02T09:14:07.123456789Z", 123),
        (1772442847, 0),
        (1772442847.31, 310),
        ("1772442847123", 123),
        (1772442847123000, 123),
        (1772442847123000000, 123),
    ],
)
def test_times(value, after_ms):
    assert parse_time(value) == 1772442847000 + after_ms


@pytest.mark.parametrize("value", [True, "on", -1, 1e30, "2026-13-01", "02/03/2026", None, {}])
def test_not_times(value):
    assert parse_time(value) is None


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("ENERGY.Power.0", 640),
        ("ENERGY.Power[1]", 12),
        ("switch:0.a b", 1),
        ("pm2.5", 2),
        ('air."pm2.5"', 3),
        ("air['x[1]']", 4),
        ("[Id=007].T", 5),
        ("sensors[id=7].v", 7),
        (f"sensors[id={2**63 + 1}].v", 8),
        ("9", 9),
        ("[Id=7].T", ABSENT),
        (f"sensors[id={2**63}].v", ABSENT),
        ("ENERGY.Power.2", ABSENT),
        ("ENERGY.Power.-1", ABSENT),
        ("text.0", ABSENT),
    ],
)
def test_paths(path, value):
    assert path_getter(path)(DOCUMENT) == value


@pytest.mark.parametrize("path", ["", "a..b", "a.", "a[", "a[b]", '"a', "a." * 40 + "a", "a" * 300])
def test_bad_paths(path):
    with pytest.raises(ValueError, match="path"):
        parse_path(path)


@given(st.lists(st.text('ab0.[]=" ', max_size=4), min_size=1, max_size=3))
def test_the_path_that_is_shown_for_a_field_finds_it(keys):
    document = 1.5
    for key in keys:
        document = {key: document}
    [(path, _)] = leaves(document)
    assert path_getter(path)(document) == 1.5
