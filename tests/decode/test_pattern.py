import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.decode.formats import framer_for
from agent.decode.numbers import to_number
from agent.decode.pattern import PatternDecoder
from agent.decode.payload import Unusable
from agent.decode.regex import Regex

SCALE = r"(?P<w>[-+ ]\s*[\d.]+)\s*kg"
ATOMS = st.sampled_from(["a", "b", ".", r"\d", "[ab]", "[^a]", "(?i:A)", "ab"])


def _wider(inner):
    """Only expressions that cannot be empty, so that any of them may be repeated."""
    extras = st.sampled_from(
        ["^", "$", r"\b", "a*", "b*?", "a?", "(?=a)", "(?!b)", "(?<=a)", "(?<!b)"]
    )
    return (
        st.tuples(inner, inner).map("".join)
        | st.tuples(inner, inner).map("(?:{0[0]}|{0[1]})".format)
        | st.tuples(inner, st.sampled_from(["+", "+?", "{2}", "{1,3}", "{1,2}?"])).map(
            "(?:{0[0]}){0[1]}".format
        )
        | st.tuples(inner, extras).flatmap(st.permutations).map("".join)
        | inner.map("(?P<g>{})".format)
    )


@settings(max_examples=500)
@given(
    st.recursive(ATOMS, _wider, max_leaves=6), st.lists(st.text("aab1 ", max_size=8), min_size=4)
)
def test_the_search_finds_what_re_finds(shape, texts):
    numbers = iter(range(100))
    pattern = re.sub("<g>", lambda _: f"<g{next(numbers)}>", f"(?P<g>{shape})")
    regex = Regex(pattern)
    for text in texts:
        theirs, ours = re.search(pattern, text), regex.search(text)
        spans = theirs and {
            n: theirs.span(n) for n, v in theirs.groupdict().items() if v is not None
        }
        assert (ours and ours.spans) == spans


@pytest.mark.parametrize(
    "pattern", [r"(?P<w>(\d+)+)kg", r"(?P<w>(\d|\d\d)*)*kg", r"(?P<w>(\d*)*)kg"]
)
def test_a_pattern_that_backtracks_badly_still_answers(pattern):
    """With `re`, the first of these lines takes longer than the machine will last."""
    decode = PatternDecoder(pattern)
    with pytest.raises(Unusable, match="does not fit"):
        decode(b"1" * 100 + b"!")
    assert decode(b"1" * 100 + b"! 7kg") == {"w": "7"}


def test_the_steps_are_capped_even_inside_a_look_ahead():
    for pattern in (r"(?P<w>(\d?){200})kg", r"(?=(\d+)+x)(?P<w>\d)"):
        with pytest.raises(Unusable, match="more than 10000 steps"):
            PatternDecoder(pattern)(b"1" * 512)
    with pytest.raises(Unusable, match="longer than 512"):
        PatternDecoder(SCALE)(b"1" * 513)


@pytest.mark.parametrize(
    ("pattern", "reason"),
    [
        ("(", "not a regular expression"),
        ("a" * 1025, "longer than 1024"),
        ("((a{99}){99}){99}", "repeats too much"),
        ("(?:){999999999}", "repeats too much"),
        ("(" * 40 + "a" + ")" * 40, "nested"),
        ("(" * 500 + ")" * 500, "not a regular expression"),
        (r"(a)\1", "back-references"),
    ],
    ids=lambda value: value[:20],
)
def test_patterns_that_are_refused(pattern, reason):
    with pytest.raises(ValueError, match=reason):
        Regex(pattern)


@pytest.mark.parametrize(
    ("pattern", "line", "value"),
    [
        (SCALE, "+   18.20 kg", 18.2),
        (SCALE, "-   18.20 kg", -18.2),
        (SCALE, "    18.20 kg", 18.2),
        (SCALE, "US,GS,-0000.35  kg", -0.35),
        (SCALE, "\x02-  18.20 kg\x03", -18.2),
        (r"(?P<sign>[-+])\s*(?P<w>[\d.]+)", "-  18.20 kg", -18.2),
        (r"(?P<w>[\d.]+)(?P<sign>[- ])", "18.20- kg", -18.2),
        (r"T-(?P<w>\d+)", "T-18", 18),
        (r"^\d+,(?P<w>[\d.]+),", "12,18.20,5", 18.2),
        (r"(?P<id>\d\d)(?P<w>\d+)", "0712345", 12345),
        (r"(?P<w>[\d,]+) kg", "18,20 kg", 18.2),
        (r"W\.(?P<w>\d+)", "N.W.18 kg", 18),
    ],
)
def test_lines_that_are_read(pattern, line, value):
    assert to_number(PatternDecoder(pattern)(line.encode())["w"]) == value


@pytest.mark.parametrize(
    ("pattern", "line"),
    [
        (r"(?P<w>[\d.]+) kg", "-   18.20 kg"),
        (r"(?P<w>[\d.]+) kg", "\u221218.20 kg"),
        (r"[-+]\s*(?P<w>[\d.]+)", "-   18.20 kg"),
        (r"(?P<w>[\d.]+)", "18.20- kg"),
        (SCALE, "ST,-    18.20 kg".replace("-", "\u2212")),
        (r".*(?P<w>\d\.\d+)", "18.20 kg"),
        (r"(?P<w>\d+)", "18.20 kg"),
        (r"(?P<w>\d+) kg", "18.20 kg"),
        (r"(?P<w>[\d.]+) kg", "18,20 kg"),
        (r"(?P<w>[\d.]+) kg", "1,234.5 kg"),
        (SCALE, "+ 1 234.5 kg"),
        (r"(?P<w>[\d.]+)", "1 234.5 kg"),
        (r"(?P<w>[\d.]+)", "1.5E-3 mbar"),
        (r"(?P<w>[\d.]+) mbar", "1.5E+3 mbar"),
        (r"(?P<w>-?[\d.]+) mbar", "1.5E-3 mbar"),
        (r" (?P<w>[\d.]+) kg", "-   18.20 kg"),
    ],
)
def test_text_that_could_change_the_value_is_not_left_out(pattern, line):
    with pytest.raises(Unusable, match=r"leaves out .* could change w"):
        PatternDecoder(pattern)(line.encode())


def test_a_comma_before_three_digits_needs_the_decimal_key():
    pattern = r"(?P<w>[\d.,]+) kg"
    with pytest.raises(Unusable, match="set decimal"):
        PatternDecoder(pattern)(b"1,250 kg")
    assert [PatternDecoder(pattern, mark)(b"1,250 kg")["w"] for mark in ",."] == ["1.250", "1250"]


def test_the_unit_is_kept_though_the_pattern_skips_it_and_a_checksum_is_verified():
    assert PatternDecoder(r"(?P<p>[\d.]+) k?W")(b"1.42 kW")["p"].unit == "kW"
    with pytest.raises(Unusable, match="checksum"):
        PatternDecoder(r",(?P<t>[\d.]+),")(b"$WIMTW,92.4,C*0A")


def test_frames_between_stx_and_etx_whole_byte_by_byte_and_after_garbage():
    data = b"\x02+ 1.5 kg\x03\x02- 2.5 kg\x03"
    for chunks in ([data], [bytes([byte]) for byte in data], [b"\xfe\x80.5 kg\x03", data]):
        framer = framer_for("pattern")
        lines = [line for chunk in chunks for line in framer.feed(chunk, 0.0)]
        assert [to_number(PatternDecoder(SCALE)(line)["w"]) for line in lines] == [1.5, -2.5]
