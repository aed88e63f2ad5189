import gc
import json
import random
import tracemalloc

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.streams.messages import Delivery
from tests.streams.rig import MQTT, Rig, stream

KEYS = st.sampled_from(["a", "b", "ts", "id", "0"])
PLAIN = st.none() | st.booleans() | st.floats() | st.integers(-(2**63), 2**63) | st.text(max_size=5)
DOCUMENTS = st.recursive(
    PLAIN, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner), max_leaves=6
)
PAYLOADS = (
    st.binary(max_size=30)
    | st.text("ab01.,:; \t-e", max_size=20).map(str.encode)
    | DOCUMENTS.map(lambda document: json.dumps(document).encode())
    | DOCUMENTS.map(msgpack.packb)
)
SHAPES = [
    'channels = ["a", "b"]\nmode = "b"',
    'channels = { x = { path = "0", counter = true }, b = { scale = 1e300 } }\ntime = "ts"',
    'channels = { x = { path = "[id=1].a.0" }, b = {} }\nmatch = { a = 1 }',
    'channels = ["a", "b"]\nevery = "1s"\nretained = true',
]


def everything(topic):
    formats = ("json", "msgpack", "keyvalue", "csv")
    shapes = [f'format = "{format}"\n{shape}' for format in formats for shape in SHAPES]
    shapes.append('format = "number"\nchannels = ["a"]')
    cap = "\nmax_devices = 2" if "+" in topic else ""
    return MQTT + "".join(stream(keys + cap, f"s{n}", topic) for n, keys in enumerate(shapes))


@pytest.mark.parametrize("topic", ["t", "+"])
@given(st.lists(st.tuples(PAYLOADS, st.booleans()), max_size=12))
def test_any_payload_gives_finite_frames_or_a_safe_reason(topic, payloads):
    rig = Rig(everything(topic))
    for payload, retained in payloads:
        rig.send(payload, retained=retained, gap=0.6)
    for name in rig.router.streams():
        assert not any(np.isinf(block.rows).any() for block in rig.blocks(name))
    assert all(reason.isprintable() for _, _, reason in rig.router.rejections())


def test_endless_new_topics_and_rubbish_take_no_memory():
    rig = Rig(MQTT + stream('channels = ["a"]\nmax_devices = 3', topic="+"))
    rng = random.Random(0)

    def memory_after_a_flood():
        for _ in range(1500):
            topic = rng.choice(["t", rng.randbytes(8).hex()])
            payload = rng.choice([b'{"a": 1}', rng.randbytes(40)])
            rig.router.feed([Delivery("in", [(topic, payload, False, rig.now)])], rig.now, 0)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        first, second = memory_after_a_flood(), memory_after_a_flood()
    finally:
        tracemalloc.stop()
    assert len(rig.router.streams()) == 3
    assert second - first < 5000
