"""Each day's highest score, ranked among the same question's scores on earlier days.

A day's highest score only rises, so its inductive p-value is valid before the day is over. It is at
most RANK / (days + 1) once the score passes the RANK-th highest earlier one, so no others are kept.
The bet puts all on that. Years of days cannot show a p-value as small as the budget asks for, so a
margin on the score makes up the rest.
"""

import math

import numpy as np

from agent.detect.arrays import Floats, Mask
from agent.detect.settings import DEFAULT_TOLERANCE, Settings

RANK = 3
# These were tuned on the recordings that docs/detection.md names.
_MARGIN = 1.2
_FADING = 1 - 1 / 730  # a day
_EARLY_DAYS, _HEAD_START = 5, 10
_A_CHANNEL = 1.4  # added to the least score for each factor of e in the number of channels
# A score counts for at most twice its threshold, and no threshold grows beyond five times its
# least. So a gross fault is told however often it has happened.
_MOST_COUNTED, _MOST_GROWTH = 2.0, 5.0
_TUNED_BUDGET_DAYS = 1e6 / 24  # the default budget, on hourly frames
_QUESTIONS = 14


class DayRanks:
    """Scores are in units of their question's least alarming size."""

    __slots__ = ("days", "highest", "today")

    def __init__(self, shape: tuple[int, ...]) -> None:
        """The last axis of `shape` is the channels."""
        self.highest: Floats = np.zeros((RANK, *shape), dtype=np.float32)
        self.today: Floats = np.zeros(shape, dtype=np.float32)
        self.days = 0

    def thresholds(self, caution: float | Floats) -> Floats:
        earlier = np.minimum(_MARGIN * self.highest[0].astype(float), _MOST_GROWTH * caution)
        found: Floats = np.maximum(caution * self.early(_EARLY_DAYS), earlier)
        return found

    def early(self, days: int) -> float:
        """A factor on a least score, which falls towards 1 once `days` have been ranked."""
        return 1 + days / (self.days + _HEAD_START)

    def note(self, scores: Floats) -> None:
        """Scores with a row for each hour or frame. NaN is none."""
        highest = np.minimum(np.fmax.reduce(scores, axis=0, initial=0), 1e9)
        self.today = np.maximum(self.today, highest.astype(np.float32))

    def end_day(self, caution: float | Floats, in_alarm: Mask) -> None:
        """An alarm is one score however long it stands, so its channels' scores wait till then."""
        today = np.minimum(self.today, _MOST_COUNTED * self.thresholds(caution)) * ~in_alarm
        ranked = np.sort(np.concatenate((self.highest, today[None])), axis=0)
        self.highest = (ranked[1:] * _FADING).astype(np.float32)
        self.today = self.today * in_alarm
        self.days += 1


def caution_for(settings: Settings, pace: float) -> float:
    """The factor on every least score. It follows the budget as a normal tail would."""
    days = max(settings.false_alarm_every * pace / 86400, 365)
    odds = math.log(days * _QUESTIONS) / math.log(_TUNED_BUDGET_DAYS * _QUESTIONS)
    tolerance = (DEFAULT_TOLERANCE + settings.tolerance) / (2 * DEFAULT_TOLERANCE)
    return math.sqrt(odds) * tolerance


def sharing_for(settings: Settings) -> float:
    """A further factor, since the channels share one budget."""
    return 1 + _A_CHANNEL * math.log(len(settings.channels) - len(settings.context))
