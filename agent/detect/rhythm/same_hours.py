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
    MOST_AN_HOUR,
    MOST_AN_HOUR_UP,
    PAST_SHIFTS,
    SETS,
    WINDOWS,
    Comparison,
    Question,
    all_scores,
)
from agent.detect.rhythm.ranks import DayRanks

_SIDES = ("floor", "ceiling", "up", "down")
_SIDE_OF = (0, 1, 1, 2, 3, 2, 3)
_CALM_HOURS = 3, 8  # a shift is over after as many calm hours as it had others, within these
_DEADBAND = 1.5  # what has just ended must be this much worse to be raised again
_RELAPSE_HOURS = 96  # a long weekend
_FIRST_DAY_TO_DAY, _FIRST_WEIGHT, _REMEMBERED_DAYS = 0.5, 5, 120
_MOST_DIFFERENCE = 3.0  # standard deviations, so that a holiday counts for little
_DEVIATIONS_A_DIFFERENCE = math.sqrt(math.pi) / 2  # for two independent normal values


@dataclass(slots=True)
class Standing:
    """A floor or ceiling stands until it is back past `level`; a shift, until it is below it."""

    level: float
    halfway: float = -math.inf
    """Between the usual mean and a shift's. It cannot show in an hour that is usually beyond."""
    needed: int = _CALM_HOURS[0]
    calm: int = 0


class SameHours:
    __slots__ = ("day_to_day", "ended", "level", "ranks", "shifts", "standing")

    def __init__(self, channels: int) -> None:
        self.ranks = DayRanks((1, len(Question), channels))
        self.shifts: Floats = np.full((PAST_SHIFTS + 24, SETS, channels), np.nan, dtype=np.float16)
        self.standing: dict[tuple[int, int], Standing] = {}
        """By side and channel."""
        self.ended: dict[tuple[int, int], int] = {}
        """The hours since each ended, for a few days."""
        self.level = 0.0
        self.day_to_day: Floats = np.full(channels, _FIRST_DAY_TO_DAY)
        """The standard deviation of a day's mean shift, from its differences to the day before."""

    @property
    def recent(self) -> Floats:
        """The shifts, in the rows that `Hours` has."""
        return self.shifts[PAST_SHIFTS - TODAY :]

    def judge(
        self,
        hours: Hours,
        rows: Ints,
        found: Comparison,
        asked: Mask,
        least: Floats,
        thresholds: Floats | None,
    ) -> list[Turn]:
        """`asked` says, by hour, window, question and channel, what may be scored."""
        self.recent[rows] = found.shifts
        turns: list[Turn] = []
        start = 0
        while start < len(rows):
            scores = all_scores(found.scores[start:], self.shifts, rows[start:]) / least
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

    def end_day(self, cautions: Floats, in_alarm: Mask, learns: Mask) -> None:
        """`learns` marks the channels that were healthy today and yesterday."""
        days = self.shifts[-48:].astype(float).reshape(2, 24, SETS, -1)
        hours = np.count_nonzero(np.isfinite(days), axis=1)
        sums = np.nansum(np.clip(days, -MOST_AN_HOUR_UP, MOST_AN_HOUR_UP), axis=1)
        yesterday, today = sums / np.where(hours > 12, hours, np.nan)
        difference = np.minimum(np.fmin.reduce(np.abs(today - yesterday)), _MOST_DIFFERENCE)
        error = np.nan_to_num(_DEVIATIONS_A_DIFFERENCE * difference - self.day_to_day)
        weight = min(self.ranks.days + _FIRST_WEIGHT + 1, _REMEMBERED_DAYS)
        self.day_to_day = self.day_to_day + learns * error / weight
        self.ranks.end_day(cautions, in_alarm)

    def next_day(self, days: int) -> None:
        shift = 24 if days == 1 else len(self.shifts)
        self.shifts[:-shift] = self.shifts[shift:]
        self.shifts[-shift:] = np.nan
