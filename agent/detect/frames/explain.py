"""Say which channels are behind an alarm, and what they are doing."""

from dataclasses import dataclass

import numpy as np

from agent.detect.arrays import Floats, Ints, Mask, as_index
from agent.detect.conformal.scaling import Scaler
from agent.detect.event import Direction
from agent.detect.frames.scores import Layout, Scorer
from agent.detect.frames.views import Views
from agent.detect.regression import MOST_LAGS

_PLAIN = 0.3


@dataclass(frozen=True, slots=True)
class Finding:
    channel: int
    direction: Direction
    usual: float
    present: float
    size: float
    plain: bool = True
    """Whether the change shows clearly in these few frames."""

    def is_like(self, other: "Finding") -> bool:
        if (self.channel, self.direction) != (other.channel, other.direction):
            return False
        return abs(self.size - other.size) < max(2.5, 0.4 * max(self.size, other.size))


def explain(
    rows: Floats, missing: Mask, suspects: Ints, scaler: Scaler, scorer: Scorer, views: Views
) -> list[Finding]:
    """Findings for the frames after the first MOST_LAGS, the most responsible channel first.

    `suspects` are the views that have evidence. Context is never among the findings.
    """
    scaled = scaler(rows)
    left, _ = scorer.unexplained(scaled, missing)
    signals = scorer.signals(left)
    levels, spreads = _middle(signals[MOST_LAGS:]), _spread(scorer.surprises(signals))
    # Both in nats a frame, as for a normal score.
    wider, forgiven = np.maximum(spreads, 1), _forgiven(levels, views, scorer.layout)
    for_level = np.square(np.maximum(np.abs(levels) - forgiven, 0)) / 2
    for_spread = (np.square(wider) - 1) / 2 - np.log(wider)
    # A signal that swings more widely also strays further from its mean.
    strays = np.where(np.abs(scorer.lags.sum(axis=0)) > 0.5, 3, 1.2)
    erratic = (wider > 1.5) & (np.abs(levels) < strays * np.minimum(wider, 5)) | (
        for_spread > 4 * for_level + 0.2
    )
    unknown = missing[MOST_LAGS:, scorer.watched].all(axis=0) @ (scorer.mixing != 0)
    strengths = np.where(unknown, 0, np.maximum(for_level, for_spread))
    blame = np.bincount(as_index(scorer.owners), strengths).astype(float)
    if not (accused := _accused(views.columns[suspects], blame, scorer)):
        offsets = scorer.neighbours.offsets(scorer.place(scaled, left)[MOST_LAGS:])
        blame[scorer.steady] += np.square(offsets[:, : len(scorer.steady)]).mean(axis=0) / 2
        accused = {int(blame.argmax())}
    findings = []
    for owner in sorted(accused, key=lambda owner: (-blame[owner], owner)):
        # The channel's own level is easier to act on than a relation, where both tell the story.
        strongest = int(np.where(scorer.owners == owner, strengths, -1).argmax())
        signal = owner if strengths[owner] >= min(1, strengths[strongest]) else strongest
        channel = int(scorer.watched[owner])
        unit = float(scaler.scale[channel] / scorer.mixing[owner, signal])
        plain = bool(blame[owner] >= _PLAIN)
        if erratic[signal]:
            usual, size = unit * float(scorer.surprise_units[signal]), float(spreads[signal])
            findings.append(Finding(channel, "erratic", usual, usual * size, size, plain))
            continue
        level, present = float(levels[signal]), float(_middle(rows[MOST_LAGS:, channel]))
        now = scaler.centre[channel] + _middle(scaled[MOST_LAGS:, channel]) * scaler.scale[channel]
        direction: Direction = "up" if level >= 0 else "down"
        usual = float(now) - level * unit
        findings.append(Finding(channel, direction, usual, present, abs(level), plain))
    return findings[:1] + [finding for finding in findings[1:] if finding.plain]


def _middle(values: Floats) -> Floats:
    """The mean of the middle half."""
    cut = len(values) // 4
    middle: Floats = np.sort(values, axis=0)[cut : len(values) - cut].mean(axis=0)
    return middle


def _spread(surprises: Floats) -> Floats:
    """Their standard deviation, with the two largest, such as the edge of a step, pulled in."""
    sizes = np.sort(np.abs(surprises - _middle(surprises)), axis=0)
    spread: Floats = np.sqrt(np.square(np.minimum(sizes, sizes[-min(3, len(sizes))])).mean(axis=0))
    return spread


def _forgiven(levels: Floats, views: Views, layout: Layout) -> Floats:
    """For each signal, how far it may go in its present direction before any view minds."""
    bars = np.full(layout.width, np.inf)
    np.minimum.at(bars, views.columns, views.allowances + np.maximum(views.gates, 0))
    return np.where(levels >= 0, bars[layout.highs], bars[layout.lows])


def _accused(columns: Ints, blame: Floats, scorer: Scorer) -> set[int]:
    """A broken relation accuses only the most responsible of the channels in it."""
    signals = scorer.layout.signals_of(columns)
    return {int(np.where(scorer.mixing[:, signal] != 0, blame, -1).argmax()) for signal in signals}
