"""Where a time or a value lies on a chart, and round places for the labels."""

import math
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from agent.board.times import DAY, HOUR, MINUTE, SECOND
from agent.board.web.wording import local, number

_MOST_TIME_TICKS, _MOST_VALUE_STEPS = 9, 6
_MARGIN = 0.08
_FINEST_RANGE = 1e-12  # of the values' size: beyond this, doubles have too few steps left
_TIME_STEPS = [
    *(n * unit for unit in (SECOND, MINUTE) for n in (1, 2, 5, 10, 15, 30)),
    *(n * HOUR for n in (1, 2, 3, 6, 12)),
    *(n * DAY for n in (1, 2, 4, 7, 14)),
]
_MONTH = 30 * DAY


class Tick(NamedTuple):
    share: float
    label: str


class Axis(NamedTuple):
    low: float
    high: float

    @property
    def length(self) -> float:
        return self.high - self.low

    def share(self, value: float) -> float:
        """From 0 at the low end to 1 at the high end. What lies beyond is put at the end."""
        return min(1.0, max(0.0, (value - self.low) / self.length))


def value_axis(values: Iterable[float]) -> Axis:
    """Around the values, with a margin."""
    values = list(values) or [0.0, 1.0]
    low, high = min(values), max(values)
    size = max(abs(low), abs(high))
    if high - low <= max(_FINEST_RANGE * size, 1e-100):
        margin = size / 10 if size > 1e-100 else 1.0
    else:
        margin = _MARGIN * (high - low)
    return Axis(low - margin, high + margin)


def value_ticks(axis: Axis) -> list[Tick]:
    """
    >>> [tick.label for tick in value_ticks(Axis(-0.3, 8.1))]
    ['0', '2', '4', '6', '8']
    """
    rough = axis.length / _MOST_VALUE_STEPS
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    values = [n * step for n in range(math.ceil(axis.low / step), math.floor(axis.high / step) + 1)]
    return [Tick(axis.share(value), number(value, step)) for value in values]


def time_ticks(axis: Axis) -> list[Tick]:
    """At round local times, whatever the zone and its daylight saving."""
    rough = axis.length / _MOST_TIME_TICKS
    step = next((step for step in _TIME_STEPS if step >= rough), None)
    start = local(axis.low)
    moments = _moments(start, step) if step else _months(start, math.ceil(rough / _MONTH))
    ticks: dict[float, Tick] = {}
    for moment in moments:
        if (time_ms := moment.timestamp() * 1000) > axis.high:
            break
        if time_ms >= axis.low:
            ticks[time_ms] = Tick(axis.share(time_ms), _label(moment, step))
    return list(ticks.values())


def _moments(start: datetime, step_ms: int) -> Iterator[datetime]:
    step = timedelta(milliseconds=step_ms)
    moment = start - (start - datetime.min) % step  # the first day of year 1 was a Monday
    while True:
        yield moment
        moment += step


def _months(start: datetime, step: int) -> Iterator[datetime]:
    month = start.year * 12 + (start.month - 1) // step * step
    while True:
        yield datetime(month // 12, month % 12 + 1, 1)
        month += step


def _label(moment: datetime, step_ms: int | None) -> str:
    if step_ms is None:
        return f"{moment:%Y}" if moment.month == 1 else f"{moment:%b}"
    if moment.time() == datetime.min.time():
        return f"{moment.day} {moment:%b}"
    return f"{moment:%H:%M}" if step_ms >= MINUTE else f"{moment:%H:%M:%S}"
