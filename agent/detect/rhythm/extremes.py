"""Gross faults: a few frames in a row far outside all that the last weeks held, at any hour."""

import math

import numpy as np

from agent.detect.arrays import Floats, Mask, first_true
from agent.detect.conformal.scaling import LARGEST
from agent.detect.event import AWAY_SECONDS
from agent.detect.rhythm.departure import Departure, Turn
from agent.detect.rhythm.hours import SIGNS
from agent.detect.rhythm.ranks import DayRanks

DAYS_NEEDED = 3
_IN_A_ROW = 3
_LEAST = 0.4  # of the range's width; tuned on the recordings that docs/detection.md names
_WILD = 3.0  # widths; a lone value beyond this counts as this in its hour
_WEEKS = 5
_SIDES = ("above", "below")


class Extremes:
    """Arrays have a row for each side: the values, and the negated values."""

    __slots__ = (
        "bounds", "days", "kept", "latest", "ranks", "reach", "standing", "today", "week", "weeks",
        "width",
    )  # fmt: skip

    def __init__(self, channels: int) -> None:
        self.weeks: Floats = np.full((_WEEKS, 2, channels), np.nan)
        self.week, self.days = 0, 0
        self.today, self.kept, self.reach = np.full((3, 2, channels), np.nan)
        """The furthest lasting value: of today, of states that were accepted, and of all."""
        self.width: Floats = np.full(channels, np.nan)
        self.bounds: Floats = np.full((2, channels), np.inf)
        self.latest: Floats = np.full((_IN_A_ROW - 1, channels), np.nan)
        self.ranks = DayRanks((2, channels))
        self.standing: dict[tuple[int, int], float] = {}
        """By side and channel: when it was last beyond."""

    def lasting(self, rows: Floats) -> Floats:
        """For each frame and side, how far it and the frames just before it all went."""
        rows = np.concatenate((self.latest, rows))
        self.latest = rows[1 - _IN_A_ROW :].copy()
        signed = rows[:, None] * SIGNS
        lasting: Floats = np.minimum(np.minimum(signed[2:], signed[1:-1]), signed[:-2])
        self.today = np.fmax(self.today, np.fmax.reduce(lasting))
        return lasting

    def tamed(self, rows: Floats, lasting: Floats) -> Floats:
        """The rows with lone wild values pulled in."""
        limits = np.fmax(self.reach + _WILD * self.width, lasting) + 0 * self.width
        tamed: Floats = np.where(rows > limits[:, 0], limits[:, 0], rows)
        return np.where(rows < -limits[:, 1], -limits[:, 1], tamed)

    def judge(self, lasting: Floats, times: Floats, first_frame: int) -> list[Turn]:
        beyond = lasting > self.bounds
        if not (self.standing or beyond.any()):
            return []
        turns = []
        keys = {*self.standing, *((s, c) for s, c in np.argwhere(beyond.any(axis=0)).tolist())}
        for side, channel in sorted(keys):
            values, at = lasting[:, side, channel], 0
            while at < len(times):
                if (side, channel) in self.standing:
                    at = self._hold(side, channel, values, times, at)
                    departure = None
                else:
                    at += first_true(beyond[at:, side, channel])
                    if at < len(times):
                        self.standing[side, channel] = float(times[at])
                        departure = self._departure(side, channel, values[at], first_frame + at)
                if at < len(times):
                    turns.append(Turn(first_frame + at, _SIDES[side], channel, departure))
                at += 1
        return turns

    def _hold(self, side: int, channel: int, values: Floats, times: Floats, start: int) -> int:
        """The frame at which it is over, or the number of frames."""
        halfway = (self.reach[side, channel] + self.bounds[side, channel]) / 2
        still = np.where(values[start:] <= halfway, -np.inf, times[start:])
        last = np.maximum(np.maximum.accumulate(still), self.standing[side, channel])
        end = start + first_true(times[start:] - last >= AWAY_SECONDS)
        self.standing[side, channel] = float(last[-1])
        if end < len(times):
            del self.standing[side, channel]
        return end

    def _departure(self, side: int, channel: int, value: float, frame: int) -> Departure:
        sign, reach = float(SIGNS[side, 0]), float(self.reach[side, channel])
        widths = float((value - reach) / self.width[channel])
        return Departure(
            *(frame + 1 - _IN_A_ROW, "range", "down" if side else "up"),
            *(sign * reach + 0.0, sign * float(value) + 0.0),
            size=3 + 6 * widths,  # a range is about six standard deviations wide
            evidence=math.log10(self.days + 1) * min(widths / _LEAST, 3),
        )

    @property
    def due(self) -> float:
        return min(self.standing.values(), default=math.inf) + AWAY_SECONDS

    def end_day(self, day: int, learns: Mask, in_alarm: Mask, caution: float) -> None:
        if np.isfinite(self.today).any():
            if self.days >= DAYS_NEEDED - 1:
                self.ranks.note(((self.today - self.reach) / (_LEAST * self.width))[None])
                self.ranks.end_day(caution, in_alarm)
            self.days += 1
            if learns.any():
                self._join(day // 7, np.where(learns, self.today, np.nan))
        self.today = np.full(self.today.shape, np.nan)

    def _join(self, week: int, today: Floats) -> None:
        if week != self.week:
            # A channel that is in alarm as the week turns keeps the weeks that it has.
            older = np.concatenate((today[None], self.weeks[:-1]))
            self.weeks, self.week = np.where(np.isnan(today), self.weeks, older), week
        self.weeks[0] = np.fmax(self.weeks[0], today)

    def set_bounds(self, caution: float, least_width: Floats, watched: Mask) -> None:
        self.reach = np.fmax(np.fmax.reduce(self.weeks), self.kept)
        self.width = np.maximum(self.reach.sum(axis=0), np.maximum(least_width, 1 / LARGEST))
        bounds = self.reach + self.ranks.thresholds(caution) * _LEAST * self.width
        is_known = watched & np.isfinite(bounds) & (self.days >= DAYS_NEEDED)
        self.bounds = np.where(is_known, bounds, np.inf)
