"""A replay as a picture: the channels, and below them what the test made of them."""

import textwrap
import warnings
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter
from numpy.typing import NDArray

from agent.replay.axis import label_rows, label_times
from agent.replay.downsample import Band, Outline
from agent.replay.report import period, sentence, verdict
from agent.replay.run import Replay
from agent.text import printable

_MOST_PANELS = 10
_PANELS_BESIDE_MAP = 4
_MAP_RANGE = 6
_WIDTH = 12.0
_LINE, _QUIET, _RED, _INK = "#1f5f9f", "#7b858f", "#c5281c", "#22272e"
_EXPECTED, _EXPECTED_EDGE = "#bfe3c6", "#3f9a55"
_SPANS = {
    "learning": ("#e4edf5", "learning"),
    "drift": ("#f1eef7", "notice: drift"),
    "stuck": ("#fdeec4", "alarm: stuck sensor"),
    "change": ("#fbdedb", "alarm"),
}
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#aab2ba",
    "axes.formatter.useoffset": False,
    "xtick.color": "#59626b",
    "ytick.color": "#59626b",
    "ytick.labelsize": 8,
}


def draw(replay: Replay, path: Path) -> None:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        picture(replay).savefig(path, dpi=130)


def picture(replay: Replay) -> Figure:
    outline, names = replay.outline, replay.stream.names
    assert outline is not None
    is_mapped = len(names) > _MOST_PANELS
    shown = list(names)
    if is_mapped:
        first = [name for name, _ in replay.blamed.most_common()]
        shown = list(dict.fromkeys([*first, *replay.named, *names]))[:_PANELS_BESIDE_MAP]
    heights = [0.135 * len(names)] * is_mapped + [1.05 if len(shown) < 6 else 0.8] * len(shown)
    heights += [0.95, 1.15]
    figure = Figure(figsize=(_WIDTH, sum(heights) + 1.9), layout="constrained")
    panels: list[Axes] = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))
    panels[0].set_xlim(-0.5, replay.frames - 0.5)
    if is_mapped:
        _draw_map(panels[0], replay, outline)
    for axes, name in zip(panels[is_mapped:], shown, strict=False):
        _draw_channel(axes, replay, outline, name)
    _draw_p_values(panels[-2], outline)
    _draw_evidence(panels[-1], outline)
    spans = {kind: outline.extra(kind).high > 0 for kind in _SPANS}
    spans = {kind: where for kind, where in spans.items() if where.any()}
    for axes in panels[is_mapped:]:
        for kind, where in spans.items():
            _shade(axes, outline, where, _SPANS[kind][0])
    for axes in panels:
        onsets = [alarm.event.onset for alarm in replay.first_raised]
        full_height = axes.get_xaxis_transform()
        axes.vlines(onsets, 0, 1, _RED, "dotted", lw=1.1, zorder=0.5, transform=full_height)
    if replay.recording.dated:
        label_times(panels[-1], outline.frames, outline.extra("time").mean, period(replay))
        label_rows(panels[0], "top")
    else:
        label_rows(panels[-1], "bottom")
    figure.align_ylabels(panels[is_mapped:])
    _caption(figure, replay)
    _legend(figure, replay, list(spans))
    return figure


def _name(axes: Axes, name: str, remark: str = "", colour: str = _INK) -> None:
    lines = [*textwrap.wrap(printable(name, 40), 20), *remark.splitlines()]
    axes.set_ylabel("\n".join(lines), rotation=0, ha="right", va="center", color=colour)


def _draw_band(axes: Axes, outline: Outline, band: Band, colour: str) -> None:
    frames = outline.frames
    if outline.width > 1:
        axes.fill_between(frames, band.low, band.high, color=colour, alpha=0.35, lw=0.3)
    axes.plot(frames, band.mean, color=colour, lw=0.7)
    # A line needs two points, and a channel that reports rarely has none side by side.
    known = np.pad(np.isfinite(band.mean), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    axes.plot(frames[alone], band.mean[alone], ".", color=colour, ms=2)


def _draw_channel(axes: Axes, replay: Replay, outline: Outline, name: str) -> None:
    stream = replay.stream
    role = "context" if name in stream.context else "mode" if name == stream.mode else ""
    remark = ", ".join(filter(None, (printable(replay.watch.units.get(name, ""), 12), role)))
    _draw_band(axes, outline, outline.channel(stream.names.index(name)), _QUIET if role else _LINE)
    limits, (low, high) = axes.get_ylim(), outline.expected(stream.names.index(name))
    # During an alarm the band has only its edges, or a wide one would hide the alarm's colour.
    in_alarm = np.fmax(outline.extra("change").high, outline.extra("stuck").high) > 0
    axes.fill_between(
        outline.frames, low, high, ~in_alarm, color=_EXPECTED, lw=0, zorder=0.3, step="mid"
    )
    for edge in (low, high):
        axes.plot(outline.frames, np.where(in_alarm, edge, np.nan), color=_EXPECTED_EDGE, lw=1)
    axes.set_ylim(limits)
    _name(axes, name, remark and f"({remark})", _RED if name in replay.blamed else _INK)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))


def _draw_map(axes: Axes, replay: Replay, outline: Outline) -> None:
    """Each channel as a strip of colour: how far it is from where it was while learning."""
    names = replay.stream.names
    learning = outline.extra("learning").mean > 0.5
    strips = np.full((len(names), len(learning)), np.nan)
    for column in range(len(names)):
        means = outline.channel(column).mean
        known = np.isfinite(means)
        usual = means[known & learning] if np.count_nonzero(known & learning) > 20 else means[known]
        if len(usual):
            spread = usual.std() or means[known].std() or 1.0
            strips[column] = (means - usual.mean()) / spread
    edges = (-0.5, len(learning) * outline.width - 0.5, len(names) - 0.5, -0.5)
    limits: dict[str, Any] = {"vmin": -_MAP_RANGE, "vmax": _MAP_RANGE, "extent": edges}
    image = axes.imshow(strips, "RdBu_r", aspect="auto", interpolation="nearest", **limits)
    axes.set_xlim(-0.5, replay.frames - 0.5)
    axes.set_yticks(range(len(names)), [printable(name, 24) for name in names], fontsize=7.5)
    axes.tick_params(axis="y", length=0)
    for label, name in zip(axes.get_yticklabels(), names, strict=True):
        label.set_color(_RED if name in replay.blamed else _INK)
    key = axes.inset_axes((1.008, 0.1, 0.01, 0.8))
    axes.figure.colorbar(image, key, extend="both", label="from usual, in sd")


def _draw_p_values(axes: Axes, outline: Outline) -> None:
    powers = np.log10(np.maximum(outline.extra("p").low, 1e-12))
    axes.plot(outline.frames, powers, ".", color=_INK, ms=1.6, alpha=0.55)
    axes.set_ylim(min(-3.2, np.fmin.reduce(powers, initial=0) * 1.08), 0.15)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"{10**power:g}"))
    _name(axes, "p-value", f"(least of {outline.width:,} rows)" if outline.width > 1 else "")


def _draw_evidence(axes: Axes, outline: Outline) -> None:
    share = outline.extra("evidence").high
    axes.axhline(1, color=_RED, lw=1, ls="dashed")
    axes.plot(outline.frames, share, color=_INK, lw=0.8)
    # Evidence can run far beyond the threshold, which must stay readable.
    top = min(4, 1.05 * np.fmax.reduce(share, initial=1.2))
    axes.set_ylim(max(-1, np.fmin.reduce(share, initial=0)) - 0.04 * top, top)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 5]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _name(axes, "evidence", "(of threshold)")


def _shade(axes: Axes, outline: Outline, where: NDArray[np.bool_], colour: str) -> None:
    starts, stops = np.flatnonzero(np.diff(np.pad(where, 1))).reshape(-1, 2).T * outline.width
    spans = list(zip(starts - 0.5, stops - starts, strict=True))
    limits = axes.get_ylim()
    # The edge keeps a span visible that is narrower than a pixel.
    axes.broken_barh(
        spans, (0, 1), color=colour, lw=1.2, zorder=0, transform=axes.get_xaxis_transform()
    )
    axes.set_ylim(limits)


def _caption(figure: Figure, replay: Replay) -> None:
    lines = [f"{printable(replay.recording.path.name, 60)}: {verdict(replay)}"]
    for alarm in replay.first_raised[:1]:
        first = sentence(replay, alarm).partition(": ")[2]
        lines += textwrap.wrap(f"{'First: ' * (replay.raised > 1)}{first}", 150, max_lines=2)
    top = 1 - (0.3 + 0.18 * len(lines)) / figure.get_figheight()
    figure.set_layout_engine("constrained", rect=(0.005, 0, 0.985, top))
    for place, line in enumerate(lines):
        style: dict[str, Any] = {"size": 9.5} if place else {"size": 13, "weight": "bold"}
        height = 1 - (0.31 + 0.19 * place + 0.03 * bool(place)) / figure.get_figheight()
        figure.text(0.012, height, line, color=_INK, **style)


def _legend(figure: Figure, replay: Replay, spans: list[str]) -> None:
    keys: list[Artist] = [Patch(color=_SPANS[kind][0], label=_SPANS[kind][1]) for kind in spans]
    keys.append(Patch(color=_EXPECTED, label="expected"))
    keys.append(Line2D([], [], color=_RED, ls="dashed", lw=1, label="threshold"))
    if marked := len(replay.first_raised):
        onset = "estimated onset" + f" (the first {marked})" * (marked < replay.raised)
        keys.append(Line2D([], [], color=_RED, ls="dotted", label=onset))
        keys.append(Patch(color="none", label="red name: blamed first"))
    legend = figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    if marked:
        legend.get_texts()[-1].set_color(_RED)
