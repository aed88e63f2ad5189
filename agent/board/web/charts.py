"""One channel against its expected band, its limits and its alarms, ready for a template."""

from collections.abc import Iterable
from typing import NamedTuple

from agent.board.curves import Channel, Sample, merged
from agent.board.records import Event
from agent.board.states import ENDINGS, NOTICE, Alarm
from agent.board.times import DAY, HOUR
from agent.board.web.axes import Axis, Tick, time_ticks, value_axis, value_ticks
from agent.board.web.paths import WIDTH, Paths, extremes, paths, thinned
from agent.board.web.wording import between, local, number

_COLUMNS = 480
_FARTHEST_LIMIT = 2
"""In heights of the curve. A limit beyond this is only named, or the curve would be flat."""


class Episode(NamedTuple):
    """An alarm from its onset to its end. `raised_ms` is None if that lies before the chart."""

    cause: str
    channels: tuple[str, ...]
    onset_ms: int
    raised_ms: int | None
    end_ms: int


class Mark(NamedTuple):
    """An episode on a chart, in shares of its width. What lies outside it is None."""

    style: str
    cause: str
    start: float
    end: float
    onset: float | None
    raised: float | None


class Limit(NamedTuple):
    share: float
    label: str
    is_on_scale: bool


class Chart(NamedTuple):
    channel: Channel
    times: Axis
    paths: Paths
    time_ticks: list[Tick]
    value_ticks: list[Tick]
    limits: list[Limit]
    marks: list[Mark]
    summary: str
    readouts: str
    """For the pointer: `place|time|mean|range|expected` for each sample, joined by semicolons."""


def episodes(events: Iterable[Event], standing: Iterable[Alarm], now_ms: int) -> list[Episode]:
    """`events` run from the oldest. One whose end never came is marked up to its last word."""
    ended: list[Episode] = []
    open_ones: dict[str, Episode] = {}
    for event in events:
        if event.kind == "raised" and event.cause in open_ones:
            ended.append(open_ones.pop(event.cause))
        raised_ms = event.time_ms if event.kind == "raised" else None
        first = Episode(event.cause, (), event.onset_ms or event.time_ms, raised_ms, 0)
        episode = _continued(open_ones.pop(event.cause, first), event.channels, event.time_ms)
        if event.kind in ENDINGS:
            ended.append(episode)
        else:
            open_ones[event.cause] = episode
    for alarm in standing:
        first = Episode(alarm.cause, (), alarm.onset_ms, alarm.time_ms, 0)
        episode = open_ones.get(alarm.cause, first)
        open_ones[alarm.cause] = _continued(episode, alarm.channels, max(now_ms, alarm.time_ms))
    return [*ended, *open_ones.values()]


def chart(
    channel: Channel,
    samples: list[Sample],
    times: Axis,
    limits: dict[str, float],
    marked: list[Episode],
    columns: int = _COLUMNS,
) -> Chart:
    samples = thinned(samples, times, columns)
    shown = extremes(samples)
    curve = value_axis(shown)
    lines = {side: limits[side] for side in ("low", "high") if side in limits}
    reach = _FARTHEST_LIMIT * curve.length
    near = [v for v in lines.values() if not shown or curve.low - reach < v < curve.high + reach]
    values = value_axis(shown + near)
    overlapping = [e for e in marked if e.onset_ms <= times.high and e.end_ms >= times.low]
    return Chart(
        channel,
        times,
        paths(samples, times, values),
        time_ticks(times),
        value_ticks(values),
        [Limit(values.share(v), f"{side} limit {v:.15g}", v in near) for side, v in lines.items()],
        [_mark(episode, channel, times) for episode in overlapping],
        _summary(samples, curve),
        ";".join(_readout(sample, times, curve) for sample in samples if sample.covered_ms),
    )


def _continued(episode: Episode, channels: Iterable[str], end_ms: int) -> Episode:
    named = tuple(dict.fromkeys([*episode.channels, *channels]))
    return episode._replace(channels=named, end_ms=end_ms)


def _mark(episode: Episode, channel: Channel, times: Axis) -> Mark:
    def place(time_ms: int | None) -> float | None:
        return times.share(time_ms) if time_ms and times.low <= time_ms <= times.high else None

    is_named = channel.name in episode.channels or not episode.channels
    style = "notice" if episode.cause == NOTICE else "named" if is_named else "other"
    span = times.share(episode.onset_ms), times.share(episode.end_ms)
    return Mark(style, episode.cause, *span, place(episode.onset_ms), place(episode.raised_ms))


def _summary(samples: list[Sample], values: Axis) -> str:
    if not (samples := [sample for sample in samples if sample.covered_ms]):
        return ""
    whole = merged(samples)
    parts = {"lowest": whole.low, "mean": whole.mean, "highest": whole.high}
    return " · ".join(f"{word} {number(value, values.length)}" for word, value in parts.items())


def _readout(sample: Sample, times: Axis, values: Axis) -> str:
    moment = local(sample.middle_ms)
    clock = f"{moment:%H:%M:%S}" if times.length <= HOUR else f"{moment:%H:%M}"
    is_a_day = sample.end_ms - sample.start_ms >= DAY / 2 and times.length > 100 * DAY
    parts = [
        f"{WIDTH * times.share(sample.middle_ms):.0f}",
        f"{moment:%a} {moment.day} {moment:%b} {moment.year if is_a_day else clock}",
        number(sample.mean, values.length),
        between(sample.low, sample.high, values.length) if sample.low < sample.high else "",
        between(sample.band_low, sample.band_high, values.length),
    ]
    return "|".join(parts)
