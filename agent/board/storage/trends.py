"""Trends, each merged on arrival into bins of four lengths. The finest are deleted first."""

import sqlite3
import struct
import zlib
from collections.abc import Iterable
from typing import NamedTuple

from agent.board.caps import MOST_CHANNELS
from agent.board.curves import Channel, Curves, Sample, Trend, merged
from agent.board.times import DAY, HOUR, MINUTE, SECOND


class Tier(NamedTuple):
    step_ms: int
    kept_ms: int
    assured_ms: int
    """What it keeps for as long as any tier has more than that, when the size cap is reached."""
    widest_chart_ms: int


TIERS = (
    Tier(10 * SECOND, 2 * DAY, 2 * HOUR, DAY),
    Tier(10 * MINUTE, 35 * DAY, DAY, 10 * DAY),
    Tier(HOUR, 400 * DAY, 8 * DAY, 100 * DAY),
    Tier(DAY, 800 * DAY, 370 * DAY, 800 * DAY),
)

_RECORD = struct.Struct("<I3q5d")
"""A channel's tag, and then the fields of its Sample. A row has one for each channel."""
_LONGEST_SPAN = HOUR
"""How long before a chart's start a trend may begin, and still be found."""
_ADD = """
INSERT INTO trend VALUES (?, ?, ?, ?)
ON CONFLICT DO UPDATE SET samples = merge_samples(samples, excluded.samples)"""
# As one value: Python lets other threads run at each row, and would wait its turn every time.
_READ = """
WITH RECURSIVE bins(bin) AS (SELECT :first UNION ALL SELECT bin + 1 FROM bins WHERE bin < :last)
SELECT group_concat(hex(samples), '') FROM bins CROSS JOIN trend
WHERE step_ms = :step AND trend.bin = bins.bin AND stream = :stream"""


class Trends:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        database.create_function("merge_samples", 2, _merge_rows, deterministic=True)

    def add(self, stream: int, trend: Trend, now_ms: int) -> None:
        row, start_ms = pack(trend), next(iter(trend.values())).start_ms
        steps = [tier.step_ms for tier in TIERS if start_ms > now_ms - tier.kept_ms]
        self._database.executemany(_ADD, [(step, start_ms // step, stream, row) for step in steps])

    def read(
        self,
        stream: int,
        channels: Iterable[Channel],
        start_ms: int,
        end_ms: int,
        tiers: Iterable[Tier] = TIERS,
    ) -> Curves:
        """From the finest tier that suits the period, and coarser ones where it does not reach."""
        curves: Curves = {channel: [] for channel in channels}
        reach_ms = end_ms
        for tier in tiers:
            oldest_ms = self.oldest_ms(tier)
            if oldest_ms is None or end_ms - start_ms > tier.widest_chart_ms:
                continue
            found = self._read_tier(
                stream, tier, max(oldest_ms, start_ms - _LONGEST_SPAN), reach_ms
            )
            for channel, finer in curves.items():
                older = [s for s in found.get(_tag(channel), ()) if s.end_ms > start_ms]
                if older := sorted(sample for sample in older if sample.start_ms < reach_ms):
                    finer[:] = older + [s for s in finer if s.middle_ms > older[-1].end_ms]
            if (reach_ms := min(reach_ms, oldest_ms)) <= start_ms:
                break
        return curves

    def oldest_ms(self, tier: Tier) -> int | None:
        query = "SELECT min(bin) * step_ms FROM trend WHERE step_ms = ?"
        oldest_ms: int | None = self._database.execute(query, [tier.step_ms]).fetchone()[0]
        return oldest_ms

    def drop_bin_before(self, tier: Tier, time_ms: int) -> int:
        """Delete the tier's oldest bin, if it ends before that time. Returns how many rows went."""
        oldest_ms = self.oldest_ms(tier)
        if oldest_ms is None or oldest_ms + tier.step_ms > time_ms:
            return 0
        query = "DELETE FROM trend WHERE step_ms = ? AND bin = ?"
        return self._database.execute(query, [tier.step_ms, oldest_ms // tier.step_ms]).rowcount

    def _read_tier(
        self, stream: int, tier: Tier, start_ms: int, end_ms: int
    ) -> dict[int, list[Sample]]:
        step = tier.step_ms
        where = {"stream": stream, "step": step, "first": start_ms // step, "last": end_ms // step}
        [rows] = self._database.execute(_READ, where).fetchone()
        return _by_tag(bytes.fromhex(rows or ""))


def pack(trend: Trend) -> bytes:
    return b"".join(_RECORD.pack(_tag(channel), *sample) for channel, sample in trend.items())


def _tag(channel: Channel) -> int:
    """Samples carry this in place of a name. A channel whose unit changes starts a new curve."""
    return zlib.crc32(f"{channel.name}\0{channel.unit}".encode())


def _by_tag(rows: bytes) -> dict[int, list[Sample]]:
    found: dict[int, list[Sample]] = {}
    for record in _RECORD.iter_unpack(rows):
        found.setdefault(record[0], []).append(Sample._make(record[1:]))
    return found


def _merge_rows(old: bytes, new: bytes) -> bytes:
    channels = list(_by_tag(new + old).items())[:MOST_CHANNELS]
    return b"".join(_RECORD.pack(tag, *merged(samples)) for tag, samples in channels)
