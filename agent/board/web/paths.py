"""Samples as SVG paths, in a box that the page stretches to fit."""

from collections.abc import Callable, Iterator
from itertools import groupby, pairwise
from statistics import median
from typing import NamedTuple

from agent.board.curves import Sample, known, merged
from agent.board.web.axes import Axis

WIDTH, HEIGHT = 2000, 1000
_WIDEST_POINT = 1 / 24  # of the chart; a sparkline's samples stay just below it
_GAP_STRIDES = 3
"""A curve breaks where this many samples in a row are missing."""


class Paths(NamedTuple):
    band: str
    spread: str
    """From the lowest to the highest value."""
    mean: str


def thinned(samples: list[Sample], times: Axis, columns: int) -> list[Sample]:
    """At most about one sample a column. Columns lie fixed in time, so a live chart stays still."""
    width = times.length / columns
    groups = groupby(samples, key=lambda sample: sample.start_ms // width)
    return [merged(list(group)) for _, group in groups]


def extremes(samples: list[Sample]) -> list[float]:
    return known([v for s in samples for v in (s.low, s.mean, s.high, s.band_low, s.band_high)])


def paths(samples: list[Sample], times: Axis, values: Axis) -> Paths:
    def edge(run: list[Sample], value: Callable[[Sample], float]) -> list[str]:
        corners = [(run[0].start_ms, run[0]), *((t, s) for s in run for t in _places(s, times))]
        return [
            f"{WIDTH * times.share(time):.0f} {HEIGHT * (1 - values.share(value(sample))):.0f}"
            for time, sample in [*corners, (run[-1].end_ms, run[-1])]
        ]

    def area(low: Callable[[Sample], float], high: Callable[[Sample], float]) -> str:
        runs = _runs([s for s in samples if low(s) <= high(s)])
        return "".join(f"M{' '.join(edge(run, high) + edge(run, low)[::-1])}Z" for run in runs)

    lines = _runs([sample for sample in samples if sample.covered_ms])
    return Paths(
        area(lambda s: s.band_low, lambda s: s.band_high),
        area(lambda s: s.low, lambda s: s.high),
        "".join(f"M{' '.join(edge(run, lambda s: s.mean))}" for run in lines),
    )


def _places(sample: Sample, times: Axis) -> tuple[float, ...]:
    """A wide sample is drawn as a step: a slope to the next would show a change that never was."""
    is_wide = sample.end_ms - sample.start_ms > _WIDEST_POINT * times.length
    return (sample.start_ms, sample.end_ms) if is_wide else (sample.middle_ms,)


def _runs(samples: list[Sample]) -> Iterator[list[Sample]]:
    """Stretches with no gap. A gap is judged by the samples' own pace, as a sensor may be slow."""
    strides = [after.middle_ms - before.middle_ms for before, after in pairwise(samples)]
    longest_gap = _GAP_STRIDES * median(strides or [0])
    run: list[Sample] = []
    for sample in samples:
        if run and sample.start_ms - run[-1].end_ms > longest_gap:
            yield run
            run = []
        run.append(sample)
    if run:
        yield run
