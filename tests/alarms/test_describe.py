import doctest

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.alarms import describe as module
from agent.alarms.describe import describe, span

BASE = {"kind": "raised", "cause": "change", "t": 9, "onset": 5, "ch": ["flow", "temp"]}
UP = {"ch": ["flow"], "dir": ["up"]}


@pytest.mark.parametrize(
    ("fields", "sentence"),
    [
        ({}, "ALARM: flow, temp changed, since 5"),
        (
            {"dir": ["up"], "was": [3.01234], "now": [4.5678]},
            "ALARM: flow rose from 3.01 to 4.57 l/s, also temp, since 5",
        ),
        (
            UP | {"was": [1e9], "now": [1e9 + 2.5]},
            "ALARM: flow rose from 1000000000 to 1000000002.5 l/s, since 5",
        ),
        (UP | {"was": [None], "now": [1.0]}, "ALARM: flow rose, since 5"),
        (
            UP | {"kind": "updated", "dir": ["erratic"], "was": [0.1], "now": [0.9], "sd": 9.0},
            "UPDATE: flow turned erratic: its spread went from 0.1 to 0.9 l/s, since 5 "
            "(a factor of 9)",
        ),
        (
            UP | {"cause": "stuck", "dir": ["stuck"], "now": [3.5]},
            "ALARM: flow is stuck at 3.5 l/s, since 5",
        ),
        ({"cause": "stale", "ch": []}, "ALARM: no data from the stream, since 5"),
        ({"cause": "link", "why": "no port"}, "ALARM: the link is down, since 5: no port"),
        ({"kind": "cleared"}, "CLEARED: flow, temp back to normal (began 5)"),
        (
            {"kind": "accepted", "why": "by accept_after"},
            "ACCEPTED: the present behaviour of flow, temp is the new normal: by accept_after",
        ),
        (
            {"kind": "accepted", "why": "no longer watched"},
            "ACCEPTED: the change alarm is withdrawn: no longer watched",
        ),
    ],
)
def test_sentences(fields, sentence):
    assert describe(BASE | fields, {"flow": "l/s"}, when=str) == sentence


plain = st.none() | st.integers() | st.floats() | st.text()


@given(
    st.dictionaries(
        st.sampled_from([*BASE, "dir", "was", "now", "sd", "ev", "sev", "why"]),
        plain | st.lists(plain, max_size=3),
        max_size=3,
    )
)
def test_any_map_gives_one_printable_line(fields):
    assert describe(BASE | UP | {"was": [1], "now": [2]} | fields).isprintable()


def test_spans():
    spans = [span(seconds) for seconds in (-1, 0.25, 45, 600, 3 * 3600, 5 * 86400)]
    assert spans == ["0.0 s", "0.2 s", "45 s", "10 min", "3 h", "5 days"]


def test_the_example_in_the_docstring():
    assert doctest.testmod(module) == (0, 3)
