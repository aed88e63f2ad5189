import contextlib
from math import isnan

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.decode.csv_format import CsvDecoder
from agent.decode.formats import PLAIN_FORMATS, decoder_for
from agent.decode.payload import MAX_NESTING, Heading, Unusable


def csv(*names, **options):
    return CsvDecoder(names, {name: at for at, name in enumerate(names)}, **options)


@pytest.mark.parametrize(
    "line",
    [
        b"temp:22.4\thum:51",
        b"temp:22.4,hum:51,",
        b"temp=22.4 hum=51\r\n",
        b"temp: 22.4; hum : 51",
        b"Reading temp: 22.4 C | hum: 51 %",
    ],
)
def test_keyvalue_spellings(line):
    assert decoder_for("keyvalue")(line).items() >= {"temp": "22.4", "hum": "51"}.items()


def test_a_decimal_comma_is_not_cut_off_a_value():
    assert decoder_for("keyvalue")(b"t:22,4 h:5,2nd:1") == {"t": "22,4", "h": "5", "2nd": "1"}


@pytest.mark.parametrize(
    "line",
    [b"22.4,51", b"22.4 51", b"22.4\t51", b" 22.4 ,\t51", b"22,4;51", b'"22.4","51"', b"22.4,51,"],
)
def test_csv_spellings(line):
    assert csv("t", "h")(line) == {"t": "22.4", "h": "51"}


def test_a_csv_heading_moves_the_columns_and_a_banner_does_not():
    decode = csv("t", "h")
    with pytest.raises(Heading):
        decode(b"ms,H,T")
    with pytest.raises(Unusable, match="no number"):
        decode(b"t sensor ready")
    assert decode(b"100,51,22") == {"t": "22", "h": "51"}


def read_all(decode, *lines):
    read = []
    for line in lines:
        with contextlib.suppress(Unusable):
            read.append(decode(line))
    return read


@pytest.mark.parametrize("message", [b"Reading t and h", b"t and h ready"])
def test_a_message_that_names_the_channels_is_no_heading(message):
    decode = csv("t", "h")
    read = read_all(decode, message, b"1,2", b"3,4", message, b"5,6", b"7,8")
    assert (read[0], read[-1], decode.heading) == ({"t": "3", "h": "4"}, {"t": "7", "h": "8"}, [])


@pytest.mark.parametrize("heading", [b"ms h t", b"No,h,t"])
def test_headings_with_spaces_or_a_word_that_could_be_a_value(heading):
    assert read_all(csv("t", "h"), heading, b"100 51 22") == [{"t": "22", "h": "51"}]


def test_the_tail_of_a_heading_does_not_shift_the_columns():
    decode = csv("t", "h")
    with pytest.raises(Heading):
        decode(b"t,h")
    with pytest.raises(Unusable, match="3 fields under a heading of 2"):
        decode(b"100,22,51")


def test_csv_lines_that_were_cut_or_ran_together_are_refused():
    lines = (b"1", b"1,2", b"1,21,2", b"3,4", b"1,21,2", b"5,6", b"7,8,0", b"7,8,9")
    assert [fields["b"] for fields in read_all(csv("a", "b"), *lines)] == ["2", "4", "6", "8"]


def test_csv_does_not_guess_at_decimal_commas():
    with pytest.raises(Unusable, match="decimal commas"):
        csv("a", "b")(b"22,4\t51,1")


def test_json_from_small_firmware():
    document = decoder_for("json")(b'\xef\xbb\xbf{"t":nan,"u":"\xb0C nan","h":5}\r\n\0')
    assert (isnan(document["t"]), document["u"][1:], document["h"]) == (True, "C nan", 5)


def test_msgpack_takes_integer_keys_and_times():
    payload = msgpack.packb({1: 2.5, "t": msgpack.Timestamp(1772442847, 0)})
    assert decoder_for("msgpack")(payload) == {1: 2.5, "t": 1772442847}


@pytest.mark.parametrize(
    ("format", "payload", "reason"),
    [
        ("json", b'{"a": 1} {"a": 2}', "not JSON"),
        ("json", b"9" * 5000, "not JSON"),
        ("json", b"[" * 60_000, "nested"),
        ("json", b'"\\' * 30_000, "not JSON"),
        ("msgpack", b"\x91" * 60_000, "nested"),
        ("msgpack", b"\xdd\xff\xff\xff\xff", "not msgpack"),
        ("msgpack", b"\x81\x90\x01", "not msgpack"),
        ("msgpack", b"21.5", "not msgpack"),
        ("msgpack", b"", "not msgpack"),
        ("keyvalue", b"t:1,h:2,t:1,h:2", "twice"),
        ("keyvalue", b"\xf8\x80t:21", "not text"),
        ("keyvalue", b"t:2\x001", "not a line"),
        ("keyvalue", b"x" * 4096, "no key"),
        ("number", b"1" * 4097, "longer"),
        ("number", b"1\n2", "not a line"),
        ("number", b"", "empty"),
    ],
    ids=lambda value: str(value[:12]),
)
def test_refusals(format, payload, reason):
    with pytest.raises(Unusable, match=reason):
        decoder_for(format)(payload)


@pytest.mark.parametrize(
    ("format", "nest"),
    [
        ("json", lambda depth: b"[" * depth + b'"[[[["' + b"]" * depth),
        ("msgpack", lambda depth: b"\x91" * depth + b"\xc4\x02\x91\x91"),
    ],
)
def test_the_nesting_limit_is_exact(format, nest):
    assert decoder_for(format)(nest(MAX_NESTING))
    with pytest.raises(Unusable, match="nested"):
        decoder_for(format)(nest(MAX_NESTING + 1))


@pytest.mark.parametrize("format", [*PLAIN_FORMATS, "csv"])
@given(st.binary() | st.text('{}[]",:;=\\ \t01.e-an').map(str.encode))
def test_any_bytes_are_decoded_or_refused_with_a_reason(format, payload):
    try:
        (csv("a", "1") if format == "csv" else decoder_for(format))(payload)
    except Unusable as error:
        assert str(error).isprintable()
