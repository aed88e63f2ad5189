"""Trends and the frames around an alarm, read from a gateway's messages into samples."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from agent.board import fields
from agent.board.caps import MOST_CHANNELS, MOST_FRAMES
from agent.board.times import DAY, MINUTE

_LATE_TREND = 2 * MINUTE


class Channel(NamedTuple):
    name: str
    unit: str


class Sample(NamedTuple):
    """One channel over a period, and the band that was expected of it. NaN is unknown."""

    start_ms: int
    end_ms: int
    covered_ms: int
    """How much of the period had values: the weight of the mean."""
    low: float
    mean: float
    high: float
    band_low: float
    band_high: float

    @property
    def middle_ms(self) -> float:
        return (self.start_ms + self.end_ms) / 2


class Reading(NamedTuple):
    """A channel's latest value, and the band that was expected of it."""

    value: float
    band_low: float
    band_high: float
    expires_ms: int
    """When the next two trends will be overdue."""


Readings = dict[Channel, Reading]
Trend = dict[Channel, Sample]
Curves = dict[Channel, list[Sample]]


def merged(samples: Sequence[Sample]) -> Sample:
    """One sample for the whole period. It keeps the extremes, so thinning hides no spike."""
    if len(samples) == 1:
        return samples[0]
    starts, ends, covered, lows, means, highs, band_lows, band_highs = zip(*samples, strict=True)
    total = sum(covered)
    weighted = sum(mean * weight for mean, weight in zip(means, covered, strict=True) if weight)
    return Sample(
        min(starts),
        max(ends),
        total,
        min(known(lows), default=math.nan),
        weighted / total if total else math.nan,
        max(known(highs), default=math.nan),
        min(known(band_lows), default=math.nan),
        max(known(band_highs), default=math.nan),
    )


def known(values: Sequence[float]) -> list[float]:
    return [value for value in values if value == value]


def read_trend(message: dict[str, Any], now_ms: int) -> Trend:
    channels = _channels(message)
    end_ms, span_ms = fields.time_ms(message.get("t")), fields.time_ms(message.get("span"))
    if end_ms is None or not span_ms or span_ms > end_ms:
        raise ValueError("it has no period")
    if end_ms > now_ms + DAY:
        raise ValueError("its time is more than a day ahead of the board's clock")
    keys = ("lo", "mean", "hi", "band_lo", "band_hi")
    columns = [fields.numbers(message, key, len(channels)) for key in keys]
    return {
        channel: _sample(end_ms - span_ms, end_ms, *values)
        for channel, *values in zip(channels, *columns, strict=True)
    }


def read_readings(message: dict[str, Any], trend: Trend, now_ms: int) -> Readings:
    """They expire by the board's clock, since the gateway's may be wrong."""
    values = fields.numbers(message, "last" if "last" in message else "mean", len(trend))
    expires_ms = now_ms + 2 * message["span"] + _LATE_TREND
    return {
        channel: Reading(value, sample.band_low, sample.band_high, expires_ms)
        for (channel, sample), value in zip(trend.items(), values, strict=True)
    }


def read_frames(message: dict[str, Any]) -> Curves:
    channels = _channels(message)
    times, rows = message.get("t"), message.get("rows")
    if not (isinstance(times, list) and isinstance(rows, list) and len(times) == len(rows)):
        raise ValueError("it does not have one time for each row")
    if len(rows) > MOST_FRAMES:
        raise ValueError(f"it has more than {MOST_FRAMES} rows")
    if any(fields.time_ms(time_ms) is None for time_ms in times):
        raise ValueError("a row has no time")
    bands = [fields.numbers(message, key, len(channels)) for key in ("band_lo", "band_hi")]
    curves: Curves = {channel: [] for channel in channels}
    for time_ms, row in sorted(zip(times, rows, strict=True), key=lambda frame: frame[0]):
        values = fields.numbers({"rows": row}, "rows", len(channels))
        for samples, value, low, high in zip(curves.values(), values, *bands, strict=True):
            samples.append(_sample(time_ms, time_ms, value, value, value, low, high))
    return curves


def _sample(start_ms: int, end_ms: int, low: float, mean: float, *rest: float) -> Sample:
    covered_ms = 0 if math.isnan(mean) else max(1, end_ms - start_ms)
    return Sample(start_ms, end_ms, covered_ms, low, mean, *rest)


def _channels(message: dict[str, Any]) -> list[Channel]:
    names = fields.names(message.get("ch"), MOST_CHANNELS)
    if not names or len(set(names)) != len(message["ch"]):
        raise ValueError(f"it does not name 1 to {MOST_CHANNELS} different channels")
    units = fields.items(message.get("unit"), len(names)) + [""] * len(names)
    return [Channel(name, fields.name(unit)) for name, unit in zip(names, units, strict=False)]
