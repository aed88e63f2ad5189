"""Scores to bins for ranking: the ways in which the robust method looks at each score.

The plain view ranks each frame's score. Where neighbouring frames are alike, its evidence counts
for less, and a range view joins it or takes its place. That one asks whether the score has stayed
beyond everything that was learned. A level with a regular rhythm also gets a dwell view, which
asks whether it has stopped coming back.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agent.detect.arrays import Floats, Ints, Mask, as_index, fill_forward, quantile, run_lengths
from agent.detect.conformal.pvalues import ABSENT, BINS
from agent.detect.frames.autocorrelation import (
    ENOUGH_SWINGS,
    SUSTAINED,
    SeriesStats,
    stats_of,
    sustained,
)
from agent.detect.frames.bets import BetKind
from agent.detect.frames.cycles import cycle_of
from agent.detect.frames.scores import Scorer
from agent.detect.frames.settling import Settling
from agent.detect.settings import DEFAULT_TOLERANCE

_SHORT_MEMORY = 8
_LONG_MEMORY = 40
_MOST_MEMORY = 10_000
_CYCLES_MISSED = 4
# A fault swamps a shorter history before its evidence is complete. So every level then gets a range
# view, for changes of _GROSS standard deviations beyond it, whose history is counted several times.
_SHORT_HISTORY = 400
_GROSS = 3
_HELD_ALLOWANCE = 0.75  # of a range view's, while it holds an alarm; tuned on SKAB
_LEAST_USUAL_LEVEL = -1.5  # what is sustained by a signal that switches at every frame
_USUAL_ODDS = 7  # as a power of ten: the default budget, shared among ten views
_BEND, _BINS_A_SIDE = 4, 84  # half of the bins above the usual level lie within 4 sd of it


def bins(scores: Floats) -> Ints:
    """Bins of 0.05 standard deviations near the usual level, ever wider far above it."""
    squeezed: Floats = scores / (np.abs(scores) + _BEND)
    squeezed *= _BINS_A_SIDE
    squeezed += BINS - 1.001 - _BINS_A_SIDE
    np.maximum(squeezed, 1, out=squeezed)
    return squeezed.astype(np.intp)


class _View(NamedTuple):
    column: int
    bet_kind: BetKind
    centre: float
    allowance: float = 0.0
    gate: float = -np.inf
    memory: float = 1.0
    pace: float = 0.0
    reach: float = 0.0


class Views:
    """Arrays with an entry a view: `plain` plain views, the range views, then the dwell views."""

    __slots__ = (
        "allowances",
        "before",
        "bet_kinds",
        "centres",
        "columns",
        "cycles",
        "dwelt",
        "gates",
        "memories",
        "plain",
        "settling",
    )  # fmt: skip

    def __init__(self, scores: Floats, scorer: Scorer, positions: Ints) -> None:
        stats = [stats_of(column) for column in scores.T]
        allowances = _plain_allowances(stats, scorer)
        layout, cycles = scorer.layout, np.zeros(len(stats), dtype=np.int64)
        plain, ranges, dwells = [], [], []
        for column, found in enumerate(stats):
            if found is None:
                continue
            centre, memory = quantile(found.values, 0.5), found.memory
            if memory > _SHORT_MEMORY:
                # It outlasts the buffer's runs, so it may span the gaps between them too.
                memory = min(memory * (positions[-1] + 1) / len(positions), _MOST_MEMORY)
            is_distance = column == layout.distance
            returns = memory <= _LONG_MEMORY or found.swings() >= ENOUGH_SWINGS
            if (returns and not found.trending) or is_distance:
                bet_kind = _bet_kind(column, scorer)
                plain.append(_View(column, bet_kind, centre, allowances[column], memory=memory))
            if not found.dependent:
                if column in layout.levels and len(found.values) < _SHORT_HISTORY:
                    gate = found.top() - centre + _GROSS
                    ranges.append(_View(column, BetKind.RANGE, centre, gate=gate))
                continue
            gate = found.top() - centre
            overshoot, pace = found.overshoot(), found.pace(int(positions[-1]) + 1)
            reach = overshoot * found.doubt()
            ranges.append(_View(column, BetKind.RANGE, centre, overshoot, gate, 1, pace, reach))
            if column in layout.levels and (cycle := cycle_of(scores[:, column], positions)):
                cycles[column] = cycle.frames
                dwells.append(_View(column, BetKind.RANGE, cycle.low, gate=_CYCLES_MISSED))
        table = np.array(plain + ranges + dwells, dtype=float).reshape(-1, len(_View._fields)).T
        self.plain = len(plain)
        self.columns, self.bet_kinds = (row.astype(np.int64) for row in table[:2])
        self.centres, self.allowances, self.gates, self.memories = (
            row.copy() for row in table[2:6]
        )
        paces, reaches = table[6:]
        slow = np.flatnonzero(reaches)
        self.settling = (
            Settling(slow, self.gates[slow], paces[slow], reaches[slow]) if len(slow) else None
        )
        cycles[layout.surprises] = cycles[layout.highs]
        self.cycles = cycles[self.columns]
        """The frames in a cycle of what each view looks at, or 0."""
        self.before: Floats = np.zeros((SUSTAINED - 1, len(ranges) + len(dwells)))
        self.dwelt = np.zeros(len(dwells), dtype=np.int64)

    def __len__(self) -> int:
        return len(self.columns)

    def margins(self, tolerance: float, false_alarm_every: float) -> Floats:
        """What to take from a score to raise an alarm (row 0), and to hold one (row 1).

        Below the default tolerance the allowances shrink too, so that 0 forgives nothing. A range
        view's allowance grows with the budget, since a longer wait brings a higher healthy peak.
        """
        allowances = self.allowances * min(tolerance / DEFAULT_TOLERANCE, 1)
        allowances[self.plain :] *= max(
            math.log10(false_alarm_every * max(len(self), 1)) / _USUAL_ODDS, 1
        )
        kept = np.where(self.is_plain, 1, _HELD_ALLOWANCE)
        return np.array([tolerance + allowances, tolerance / 2 + kept * allowances])

    def look(self, scores: Floats, absent: Mask | None, known: Mask | None = None) -> Floats:
        """Each view's score for the next frames. A dwell view's is in cycles since it was low.

        Where a frame is in a further `known` state, the score is the usual one.
        """
        seen: Floats = scores.take(as_index(self.columns), axis=1)
        seen -= self.centres
        if known is not None:
            np.copyto(seen, np.where(self.is_plain, 0, _LEAST_USUAL_LEVEL), where=known)
        if self.before.size:
            ranged = seen[:, self.plain :]
            if absent is not None:
                ranged = fill_forward(ranged, ~absent[:, self.plain :], self.before[-1])
            ranged = np.concatenate((self.before, ranged))
            seen[:, self.plain :] = sustained(ranged)
            self.before = ranged[1 - SUSTAINED :].copy()
        if dwells := len(self.dwelt):
            steps = np.ones((len(seen), dwells), dtype=np.int64)
            if absent is not None:
                steps[absent[:, -dwells:]] = 0
            dwelt = run_lengths(self.dwelt, steps, seen[:, -dwells:] <= 0)
            self.dwelt = dwelt[-1].copy()
            seen[:, -dwells:] = dwelt / self.cycles[-dwells:]
        return seen

    @property
    def is_plain(self) -> Mask:
        return np.arange(len(self)) < self.plain

    @property
    def is_dwell(self) -> Mask:
        return np.arange(len(self)) >= len(self) - len(self.dwelt)

    def lateness(self, view: int) -> int:
        """The frames by which a view's evidence starts after the change itself."""
        if self.is_dwell[view]:
            return int(_CYCLES_MISSED * self.cycles[view])
        return SUSTAINED // 2 if view >= self.plain else 0

    def asked(self, seen: Floats, margins: Floats) -> Ints:
        """The bins to rank: lowered by the margin, and to the middle where within the range."""
        lowered = seen - margins
        if self.plain < len(self):
            lowered = np.where(lowered > self.gates, lowered, np.minimum(lowered, 0))
        return bins(lowered)

    def learned(self, scores: Floats) -> Iterator[tuple[Floats, Mask]]:
        """What the views see in the learning period, and where it is absent: a few frames at a
        time, to spare memory."""
        for part in np.array_split(scores, 1 + len(scores) // 64):
            absent = np.isnan(part)[:, self.columns]
            yield self.look(np.nan_to_num(part), absent), absent
        self.forget_latest()

    def history(self, scores: Floats) -> Iterator[Ints]:
        """The bins of the learning period."""
        known = np.isfinite(scores).sum(axis=0)[self.columns]
        times = np.where(self.is_plain, 1, np.maximum(_SHORT_HISTORY // known, 1))
        for seen, absent in self.learned(scores):
            found = bins(seen)
            for time in range(times.max(initial=0)):
                yield np.where(absent | (time >= times), ABSENT, found)

    def forget_latest(self) -> None:
        self.before.fill(0)
        self.dwelt.fill(0)


def _plain_allowances(stats: list[SeriesStats | None], scorer: Scorer) -> Floats:
    """The margin for each score's plain view: how far its mean wandered while learning.

    A surprise gets at least the margin that its level's wandering would use up, or it would raise
    the alarm that the level does not. A coarse sensor gets half a step, since it flickers.
    """
    layout = scorer.layout
    allowances = np.array([found.slack() if found else 0.0 for found in stats])
    steps = np.array([found.resolution() if found else 0.0 for found in stats[layout.highs]])
    highs, lows, surprises = (
        allowances[part] for part in (layout.highs, layout.lows, layout.surprises)
    )
    np.maximum(highs, steps / 2, out=highs)
    np.maximum(lows, steps / 2, out=lows)
    echo = np.maximum(highs * np.abs(1 - scorer.lags.sum(axis=0)), steps) / scorer.surprise_units
    np.maximum(surprises, echo, out=surprises)
    allowances[layout.joint] = surprises.max(initial=allowances[layout.joint])
    return allowances


def _bet_kind(column: int, scorer: Scorer) -> BetKind:
    layout = scorer.layout
    if column in layout.levels:
        return BetKind.SHIFT
    if column == layout.distance:
        return BetKind.SPREAD
    lags = scorer.lags if column == layout.joint else scorer.lags[:, column % layout.signals]
    return BetKind.ECHO if lags.any() else BetKind.SPREAD
