"""The running sums C = max(0, C + log e) of every view and bet, within one false-alarm budget.

Each sum is one integer: the evidence in its upper half, and in its lower half the frames since it
was last zero, which date the onset at no further cost.
"""

import math

import numpy as np

from agent.detect.arrays import Floats, Ints, Mask, as_index, reflected_sums
from agent.detect.frames import bets
from agent.detect.frames.bets import BETA_STEPS, BETA_WINDOW, CELLS, NAT, BetKind

_AGE_BITS = 32
_UNIT = NAT << _AGE_BITS
NO_NEWS = CELLS
"""The cell of a frame that has no score. It changes no evidence."""

_CHANCE = 20  # exchangeable frames pass for a peak in one learning period out of so many
_PEAK_MARGIN = 2

_BETS = [(bet_kind, bet) for bet_kind, tables in bets.BETS.items() for bet in tables]
_ROW = CELLS + 1
_STEPS = np.concatenate(
    [(np.append(bet, 0) << _AGE_BITS) + 1 for bet in [b for _, b in _BETS] + bets.beta_bets()]
)
_FIRST_BETA = len(_BETS) * _ROW

# For the Beta bet's window: each cell's p and p squared, in 256ths.
_P = np.round(256 * np.append(bets.MIDDLES, 0.5)).astype(np.int64)
_POWERS = np.column_stack((_P, _P**2))


class Cusums:
    """Arrays with an entry a sum. The sliding-window Beta bet, on `beta_view`, has the last."""

    __slots__ = ("beta_view", "gains", "peaks", "recent", "rows", "sums", "thresholds", "views")

    def __init__(self, kinds: Ints, beta_view: int | None) -> None:
        pairs = [
            (view, row * _ROW)
            for view, kind in enumerate(kinds.tolist())
            for row, (bet_kind, _) in enumerate(_BETS)
            if bet_kind == BetKind(kind)
        ]
        if beta_view is not None:
            pairs.append((beta_view, _FIRST_BETA))
        self.beta_view = beta_view
        self.views, self.rows = np.array(pairs, dtype=np.int64).reshape(-1, 2).T.copy()
        self.gains = _STEPS[self.rows + CELLS - 1]
        if beta_view is not None:
            self.gains[-1] = _STEPS[_FIRST_BETA:].max()
        self.sums = np.zeros(len(pairs), dtype=np.int64)
        self.thresholds = np.zeros(len(pairs), dtype=np.int64)
        self.recent = np.full(BETA_WINDOW, NO_NEWS, dtype=np.int64)
        self.peaks: Ints | int = 0
        """How far each sum went on the learning period, where that was beyond chance."""

    def rehearse(self, cells: Ints) -> None:
        """Bet on the frames of the learning period, so that nothing in it is an alarm later."""
        peaks = self.sums
        for part in np.array_split(cells, 1 + len(cells) // 64):
            paths = self.paths(part)
            peaks = np.maximum(peaks, paths.max(axis=0))
            self.advance(paths[-1], part)
        beyond_chance = peaks > math.log(_CHANCE * len(cells) * len(peaks)) * _UNIT
        self.peaks = np.where(beyond_chance, peaks, 0) if beyond_chance.any() else 0
        self.sums.fill(0)
        self.recent.fill(NO_NEWS)

    def set_budget(self, false_alarm_every: float, memories: Floats) -> None:
        """The sums share the budget equally. Frames that repeat each other's news need more."""
        odds = false_alarm_every * max(len(self.sums), 1)
        nats = np.maximum(memories * np.log(odds / memories), math.log(odds))
        self.thresholds = np.ceil(nats[self.views] * NAT).astype(np.int64) << _AGE_BITS
        np.maximum(self.thresholds, _PEAK_MARGIN * self.peaks, out=self.thresholds)

    def paths(self, cells: Ints) -> Ints:
        """The sums after each frame. They stay as they are until `advance`."""
        places = cells.take(as_index(self.views), axis=1)
        places += self.rows
        if self.beta_view is not None:
            places[:, -1] += self._beta_rows(cells[:, self.beta_view])
        return reflected_sums(self.sums, _STEPS.take(as_index(places)))

    def _beta_rows(self, cells: Ints) -> Ints:
        """The Beta bet for each frame, from the moments of the window that ends just before it."""
        totals = np.add.accumulate(
            _POWERS.take(
                as_index(np.concatenate((self.recent[:1], self.recent, cells[:-1]))), axis=0
            )
        )
        means = (totals[BETA_WINDOW:] - totals[:-BETA_WINDOW]) / BETA_WINDOW
        means[:, 1] = np.sqrt(means[:, 1] - np.square(means[:, 0]))
        steps = np.minimum(means * (BETA_STEPS / 128), BETA_STEPS - 1).astype(np.int64)
        rows: Ints = steps @ _BETA_STRIDES
        return rows

    def advance(self, sums: Ints, cells: Ints) -> None:
        self.sums = sums.copy()
        if self.beta_view is not None:
            latest = cells[-BETA_WINDOW:, self.beta_view]
            self.recent = np.concatenate((self.recent[len(latest) :], latest))

    def skip(self, frames: int) -> None:
        """Let frames of other modes pass."""
        self.sums += min(frames, 2**24) * (self.sums > 0)

    def reset(self, views: Mask) -> None:
        self.sums[views[self.views]] = 0

    def shares(self, sums: Ints) -> Floats:
        """Each sum as a share of its threshold."""
        shares: Floats = sums / self.thresholds
        return shares

    @property
    def headroom(self) -> int:
        rooms = (self.thresholds - 1 - self.sums) // self.gains
        return int(np.minimum.reduce(rooms, initial=2**31))


_BETA_STRIDES = np.array([BETA_STEPS * _ROW, _ROW])


def age(total: int) -> int:
    return total & ((1 << _AGE_BITS) - 1)


def nats(total: int) -> float:
    return total / _UNIT
