"""100 gateways of 100 streams: their year of past, and a minute of their messages."""

import math
import os
import random

import msgpack

from agent.board.curves import read_trend
from agent.board.records import stream_key
from agent.board.storage.database import FILE_NAME, used_bytes
from agent.board.storage.store import Store
from agent.board.storage.trends import TIERS, pack
from agent.board.times import DAY, MINUTE
from tests.support.board import status
from tests.support.messages import alarm, state

GATEWAYS = [f"gateway-{number:03}" for number in range(100)]
STREAMS = [(gateway, f"machine-{number:03}") for number in range(100) for gateway in GATEWAYS]
UNITS = {"flow": "l/s", "temp": "°C", "pressure": "bar", "power": "kW"}
IN_ALARM = STREAMS[::401]
_random = random.Random(1)


def trend(end_ms, span_ms):
    usual = [10 * (n + 1) + math.sin(end_ms / (58 * DAY) + n) for n in range(len(UNITS))]
    means = [round(_random.gauss(value, 0.2), 3) for value in usual]
    return {
        "v": 1,
        "t": end_ms,
        "span": span_ms,
        "ch": list(UNITS),
        "unit": list(UNITS.values()),
        "lo": [mean - 0.25 for mean in means],
        "mean": means,
        "hi": [mean + 0.25 for mean in means],
        "last": means,
        "band_lo": [value - 1 for value in usual],
        "band_hi": [value + 1 for value in usual],
    }


def write_past(folder, now_ms):
    """All that each stream is assured of, a year of days included. Returns its size in bytes."""
    folder.mkdir(parents=True)
    store = Store(folder / FILE_NAME, 0)
    database = store.database
    database.executescript(
        "PRAGMA journal_mode = OFF; CREATE TEMP TABLE keys (key INTEGER PRIMARY KEY)"
    )
    database.executemany("INSERT INTO keys VALUES (?)", [[stream_key(*names)] for names in STREAMS])
    for tier in TIERS:
        span_ms = max(tier.step_ms, MINUTE)
        first_ms = (now_ms - tier.assured_ms) // span_ms * span_ms
        for start_ms in range(first_ms, now_ms - span_ms, span_ms):
            row = pack(read_trend(trend(start_ms + span_ms, span_ms), now_ms))
            place = [tier.step_ms, start_ms // tier.step_ms, row]
            database.execute("INSERT INTO trend SELECT ?, ?, key, ? FROM keys", place)
    database.commit()
    size = used_bytes(database)
    database.close()
    return size


def uncache(folder):
    """So that the next chart must read the disk."""
    with open(folder / FILE_NAME, "rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def a_minute(clock):
    """Topic, payload and retain flag. Every state is sent again, as if its level had moved."""
    in_alarm = set(IN_ALARM)
    for number, (gateway, stream) in enumerate(STREAMS):
        root, now_ms = f"driftbell/{gateway}", clock()
        if number < len(GATEWAYS):
            yield f"{root}/status", msgpack.packb(status(t=now_ms, streams=100)), True
        standing = [alarm(t=now_ms, onset=now_ms - MINUTE)] if (gateway, stream) in in_alarm else []
        fields = {"t": now_ms, "learned": 1, "level": _random.random(), "units": UNITS}
        present = state("alarm" if standing else "normal", alarms=standing, **fields)
        yield f"{root}/state/{stream}", msgpack.packb(present), True
        yield f"{root}/trend/{stream}", msgpack.packb(trend(now_ms, MINUTE)), False


def invented(now_ms):
    """Three times the gateways and twice the streams that the caps allow, all with long names."""
    names = [f"{number:064}" for number in range(64)]
    bulky = msgpack.packb(state("alarm", learned=1, units=dict.fromkeys(names, "u" * 64)))
    problems = msgpack.packb(status(t=now_ms, problems=["p" * 400] * 20))
    for gateway in range(3_000):
        yield f"driftbell/{gateway:0190}/status", problems, False
    for stream in range(40_000):
        yield f"driftbell/{stream % 900:0190}/state/{stream:0190}", bulky, False
