import ctypes
import re
import subprocess
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from firmware_bridge.frame import MAX_VALUES, Decoder, Frame, encode

ROOT = Path(__file__).parents[2]
SKETCH = ROOT / "firmware_bridge" / "sensor_node"
STRICT = ["-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"]
UNTOUCHED = b"\xa5"

# Just enough of a board to run the sketch here: millis() starts close to its wrap.
FAKE_BOARD = """
#include <stdint.h>
#include <stdio.h>
enum { A0 = 14, A1, A2, A3 };
static unsigned long now = -2500UL;
static unsigned long millis() { return now; }
static int analogRead(uint8_t pin) { return pin * 10; }
static struct {
  void begin(unsigned long) {}
  void write(const uint8_t *bytes, size_t size) { fwrite(bytes, 1, size, stdout); }
} Serial;
#include "sensor_node.ino"
int main() {
  lastSent = now;
  setup();
  for (int ms = 0; ms <= 5000; ms++, now++) loop();
}
"""


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("c") / "libbridge.so"
    subprocess.run(
        ["cc", "-std=c99", *STRICT, "-O2", "-shared", "-fPIC", SKETCH / "bridge.c", "-o", path],
        check=True,
    )
    return path


@pytest.fixture(scope="module")
def c_encode(library):
    function = ctypes.CDLL(str(library)).bridge_encode
    size = ctypes.c_size_t
    function.restype = size
    function.argtypes = [
        *(ctypes.c_char_p, size, ctypes.c_uint8, ctypes.c_uint32),
        *(ctypes.POINTER(ctypes.c_float), size),
    ]

    def call(node, seq, values, capacity):
        out = ctypes.create_string_buffer(UNTOUCHED * 400, 400)
        array = (ctypes.c_float * len(values))(*values)
        length = function(out, capacity, node, seq, array, len(values))
        assert out.raw[length:] == UNTOUCHED * (400 - length)
        return out.raw[:length]

    return call


@given(
    node=st.integers(0, 255),
    seq=st.integers(0, 2**32 - 1),
    values=st.lists(st.floats(width=32, allow_nan=False), min_size=1, max_size=MAX_VALUES),
)
@example(node=0, seq=0, values=[0.0] * MAX_VALUES)
@example(node=255, seq=2**32 - 1, values=[1.100000023841858] * MAX_VALUES)
def test_c_writes_the_same_bytes_as_python(c_encode, node, seq, values):
    wire = c_encode(node, seq, values, capacity=13 + 4 * len(values))
    assert wire == encode(node, seq, values)
    assert Decoder().feed(wire) == [Frame(node, seq, tuple(values))]


@pytest.mark.parametrize(("count", "capacity"), [(0, 400), (MAX_VALUES + 1, 400), (4, 28), (1, 0)])
def test_c_writes_nothing_when_it_cannot_write_all(c_encode, count, capacity):
    assert c_encode(1, 0, [1.0] * count, capacity) == b""


def test_the_sketch_sends_a_frame_a_second_across_the_wrap_of_millis(library, tmp_path):
    board = tmp_path / "board"
    subprocess.run(
        ["c++", "-x", "c++", "-", "-x", "none", library, "-I", SKETCH, "-o", board],
        input=FAKE_BOARD.encode(),
        check=True,
    )
    wire = subprocess.run([board], capture_output=True, check=True).stdout
    assert Decoder().feed(wire) == [Frame(1, seq, (140, 150, 160, 170)) for seq in range(5)]


def test_the_sketch_builds_for_an_uno_at_about_the_documented_size(tmp_path):
    made = subprocess.run(
        ["make", "-s", "--no-print-directory", "-C", SKETCH, f"BUILD={tmp_path}"],
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    text, data, bss = map(int, made.stdout.splitlines()[-1].split()[:3])
    page = (ROOT / "docs" / "bridge.md").read_text(encoding="utf-8")
    flash, ram = re.search(r"\| whole sketch \| ([\d,]+) B \| (\d+) B", page).groups()
    # Other releases of the compiler give other sizes.
    assert text + data == pytest.approx(int(flash.replace(",", "")), rel=0.25)
    assert data + bss == pytest.approx(int(ram), rel=0.25)
