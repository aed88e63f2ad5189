"""The test of each hour against the same hours of other days: raising and holding."""

import math
from dataclasses import dataclass

import numpy as np

from agent.detect.arrays import Floats, Ints, Mask
from agent.detect.event import Direction
from agent.detect.rhythm.clock import HOUR
from agent.detect.rhythm.departure import Departure, Turn
from agent.detect.rhythm.hours import MEAN, SIGNS, TODAY, Hours
from agent.detect.rhythm.questions import (
    LEAST,
    MOST_AN_HOUR,
    PAST_SHIFTS,
    SETS,
    WINDOWS,
    Comparison,
    Question,
    lasting_shifts,
)
from agent.detect.rhythm.ranks import DayRanks

_SIDES = ("floor", "ceiling", "up", "down")
_SIDE_OF = (0, 1, 1, 2, 3, 2, 3)
_CALM_HOURS = 3, 8  # a shift is over after as many calm hours as it had others, within these
_DEADBAND = 1.5  # what has just ended must be this much worse to be raised again
_RELAPSE_HOURS = 96  # a long weekend


@dataclass(slots=True)
class Standing:
    """A floor or ceiling stands until it is back past `level`; a shift, until it is below it."""

    level: float
    halfway: float = -math.inf
    """Between the usual mean and a shift's. It cannot show in an hour that is usually beyond."""
    needed: int = _CALM_HOURS[0]
    calm: int = 0


class SameHours:
    __slots__ = ("ended", "level", "ranks", "shifts", "standing")

    def __init__(self, channels: int) -> None:
        self.ranks = DayRanks((1, len(Question), channels))
        self.shifts: Floats = np.full((PAST_SHIFTS + 24, SETS, channels), np.nan, dtype=np.float16)
        self.standing: dict[tuple[int, int], Standing] = {}
        """By side and channel."""
        self.ended: dict[tuple[int, int], int] = {}
        """The hours since each ended, for a few days."""
        self.level = 0.0

    @property
    def recent(self) -> Floats:
        """The shifts, in the rows that `Hours` has."""
        return self.shifts[PAST_SHIFTS - TODAY :]

    def judge(
        self, hours: Hours, rows: Ints, found: Comparison, asked: Mask, thresholds: Floats | None
    ) -> list[Turn]:
        """`asked` says, by hour, window, question and channel, what may be scored."""
        self.recent[rows] = found.shifts
        turns: list[Turn] = []
        start = 0
        while start < len(rows):
            lasting = lasting_shifts(self.shifts, rows[start:])
            scores = np.concatenate((found.scores[start:], lasting), axis=3) / LEAST[:, :, None]
            # One long draw can lift an hour's mean, so a short window must be off throughout.
            short = found.extremes[start:, None, :2] > (found.usual[start:, :, None, None] * SIGNS)
            scores[:, :, :2, Question.ALWAYS_UP : Question.MOSTLY_UP] *= short
            scores = np.where(asked[start:, None], scores, np.nan)
            highest = np.fmax.reduce(scores, axis=2, initial=0)
            if thresholds is None:
                self.ranks.note(highest.max(axis=1, keepdims=True))
                break
            shares = (highest / thresholds).reshape(len(highest), -1).max(axis=1)
            for index in range(len(shares)):
                if self.standing or self.ended or shares[index] >= 1:
                    at = start + index
                    hour = Comparison(*(part[at] for part in found))
                    ratios = np.nan_to_num(scores[index] / thresholds[:, None])
                    turns += (news := self._decide(hours, int(rows[at]), hour, ratios))
                    if any(turn.departure is None for turn in news):
                        break  # that has changed the shifts
            self.ranks.note(highest[: index + 1].max(axis=1, keepdims=True))
            self.level = min(float(shares[index]), 1.0)
            start += index + 1
        return turns

    def _decide(self, hours: Hours, row: int, hour: Comparison, ratios: Floats) -> list[Turn]:
        frame, turns = int(hours.first_frames[row + 1]), []
        self.ended = {key: age + 1 for key, age in self.ended.items() if age < _RELAPSE_HOURS}
        for side, channel in self.ended:
            ratios[:, :, np.equal(_SIDE_OF, side), channel] /= _DEADBAND
        passed: dict[tuple[int, int], tuple[int, int, int]] = {}
        places = np.argwhere(ratios >= 1)
        for days, window, question, channel in places[np.argsort(ratios[ratios >= 1])].tolist():
            passed[_SIDE_OF[question], channel] = days, window, question
        for key, standing in list(self.standing.items()):
            if self._is_over(
                key, standing, row, hour, float(hours.stats[row, MEAN, key[1]]), key in passed
            ):
                del self.standing[key]
                self.ended[key] = standing.needed
                passed.pop(key, None)
                turns.append(Turn(frame, _SIDES[key[0]], key[1], None))
        for (side, channel), (days, window, question) in sorted(passed.items()):
            is_new = (side, channel) not in self.standing
            if side < 2:
                usual = float(hour.bounds[days, window, side, channel])
                present = float(hour.extremes[window, side, channel])
                self.standing[side, channel] = Standing((usual + present) / 2)
                usual, present = (-usual + 0.0, -present + 0.0) if side else (usual, present)
            elif is_new:
                usual = float(hour.usual[days, channel])
                present = float(hours.stats[row, MEAN, channel])
                shifts = self.recent[row + 1 - WINDOWS[window] : row + 1, days, channel]
                shift = abs(
                    float(np.clip(shifts, -MOST_AN_HOUR, MOST_AN_HOUR).astype(float).mean())
                )
                if (present > usual) != (side == 2) or not self._leans(
                    row, side, channel, shift / 2
                ):
                    continue
                # One that comes back, as on each working day, must stay away for longer.
                away = self.ended.pop((side, channel), 0)
                self.standing[side, channel] = Standing(
                    shift / 2,
                    (usual + present) / (2 if side == 2 else -2),
                    max(2 * away, _CALM_HOURS[0]),
                )
            if is_new:
                ratio = float(ratios[days, window, question, channel])
                direction: Direction = "down" if side % 2 else "up"
                departure = Departure(
                    int(hours.first_frames[row + 1 - WINDOWS[window]]),
                    ("floor", "ceiling", "hour", "hour")[side],
                    *(direction, usual, present),
                    size=abs(float(np.nan_to_num(hour.shifts[days, channel]))),
                    evidence=math.log10(self.ranks.days + 1) * min(ratio, 3),
                    lasted=float(WINDOWS[window] * HOUR),
                )
                turns.append(Turn(frame, _SIDES[side], channel, departure))
        return turns

    def _leans(self, row: int, side: int, channel: int, level: float) -> bool:
        """Whether this hour is shifted to this side by `level`, against either set of days."""
        shifts = self.recent[row, :, channel] * (1 if side == 2 else -1)
        return bool((shifts > level).any())

    def _is_over(
        self,
        key: tuple[int, int],
        standing: Standing,
        row: int,
        hour: Comparison,
        mean: float,
        passes: bool,
    ) -> bool:
        side, channel = key
        if side < 2:
            return not passes and bool(hour.extremes[0, side, channel] < standing.level)
        if np.isnan(self.recent[row, :, channel]).all():
            return False
        sign = 1 if side == 2 else -1
        usual = sign * float(hour.usual[int(np.isfinite(hour.usual[1, channel])), channel])
        if self._leans(row, side, channel, standing.level):
            standing.halfway = max(standing.halfway, (usual + sign * mean) / 2)
            standing.calm = max(standing.calm - 2, 0)
            standing.needed += standing.needed < _CALM_HOURS[1]
        elif usual < standing.halfway:
            standing.calm += 1
        if standing.calm < standing.needed:
            return False
        self.shifts[: row + 1 + PAST_SHIFTS - TODAY, :, channel] = (
            0  # or the longer windows would raise it again
        )
        return True

    def next_day(self, days: int) -> None:
        shift = 24 if days == 1 else len(self.shifts)
        self.shifts[:-shift] = self.shifts[shift:]
        self.shifts[-shift:] = np.nan
