"""The picture's horizontal axis: rows, evenly spaced, and labelled with their times.

Placing rows by their times would tangle the lines wherever a clock steps back, and would give
most of the picture to the longest outage.
"""

from datetime import UTC

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, num2date
from matplotlib.ticker import FuncFormatter, MaxNLocator

from agent.detect.arrays import Floats
from agent.replay.report import written_time

_DAY_MS = 86_400_000
_CLOSEST_TICKS = 1 / 22
_PLAUSIBLE_DAYS = (-25_000, 100_000)


def label_rows(axes: Axes, where: str) -> None:
    axis = (axes.secondary_xaxis("top") if where == "top" else axes).xaxis
    axis.set_major_locator(MaxNLocator(9, integer=True, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda row, _: f"{row:,.0f}" if row else "row 0"))


def label_times(axes: Axes, frames: Floats, times_ms: Floats, period: str) -> None:
    days = times_ms / _DAY_MS
    rising = np.maximum.accumulate(days)
    is_orderly = np.mean(rising - days <= (rising[-1] - rising[0]) / 100) > 0.95
    is_plausible = _PLAUSIBLE_DAYS[0] < days.min() and days.max() < _PLAUSIBLE_DAYS[1]
    if is_orderly and is_plausible and rising[-1] - rising[0] > 10_000 / _DAY_MS:
        places, labels = _round_times(frames, rising)
        if len(places) >= 3:
            axes.set_xticks(places, labels)
            axes.set_xlabel(period)
            return
    chosen = np.linspace(0, len(frames) - 1, 15).round().astype(int)[1::2]
    labels = [written_time(int(time_ms)).replace(" ", "\n") for time_ms in times_ms[chosen]]
    axes.set_xticks(frames[chosen], labels)


def _round_times(frames: Floats, days: Floats) -> tuple[list[float], list[str]]:
    locator = AutoDateLocator(UTC, minticks=4, maxticks=14)  # type: ignore[no-untyped-call]
    first, last = num2date([days[0], days[-1]], UTC)  # type: ignore[no-untyped-call]
    kept: list[tuple[float, float]] = []
    # From the end, so that of the ticks inside a gap the one next to the following row stays.
    for day in reversed(locator.tick_values(first, last)):  # type: ignore[no-untyped-call]
        place = float(np.interp(day, days, frames))
        has_room = not kept or kept[0][0] - place >= frames[-1] * _CLOSEST_TICKS
        if has_room and days[0] <= day <= days[-1]:
            kept.insert(0, (place, day))
    if not kept:
        return [], []
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    at_zero = ["", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]
    formatter = ConciseDateFormatter(locator, UTC, formats, None, at_zero, False)  # type: ignore[no-untyped-call]
    return [place for place, _ in kept], formatter.format_ticks([day for _, day in kept])  # type: ignore[no-untyped-call]
