"""Frames' times, which may jump, as a time that only runs forward and is cut into local days."""

import math

import numpy as np

from agent.detect.arrays import Floats, first_true, quantile
from agent.detect.timezones import utc_offset

HOUR, DAY = 3600, 86400

_CLOCK_WAS_SET = 946_684_800  # 2000-01-01; a gateway with no clock of its own starts in 1970
_SMALL_STEP = 1.25 * HOUR  # the end of summer time, in a file that names no zone
_FIRST_GAP_LIMIT = 2.5 * HOUR  # lets hourly readings through until their gaps are known
_GAP_MARGIN = 2.5  # bridges one lost frame
_LEAST_GAP_LIMIT = 5.0


class Clock:
    """When time steps back, `skew` grows by the step, so that time plus skew runs on.

    A later step forward takes the skew back. One that has lasted a day is the clock's correction.
    """

    __slots__ = (
        "before_gap",
        "day",
        "day_end",
        "frames_today",
        "gap_limit",
        "longest_gaps",
        "now",
        "pace",
        "skew",
        "skewed_since",
        "span_today",
        "timezone",
    )  # fmt: skip

    def __init__(self, timezone: str | None, time: float) -> None:
        self.timezone = timezone
        self.now = time
        self.before_gap = math.inf
        self.skew = self.skewed_since = 0.0
        self.gap_limit = _FIRST_GAP_LIMIT
        """A value holds until the next frame if that comes within so many seconds."""
        self.longest_gaps: Floats = np.zeros(8)
        """Of today, and then of the last seven days."""
        self.pace = 0.0
        """The seconds between frames on the last day that had any, or 0."""
        self.frames_today, self.span_today = 0, 0
        self.day, self.day_end = 0, 0.0
        self.start_day(time)

    @property
    def latest(self) -> float:
        """The latest time, as the frames' own clock has it."""
        return self.now - self.skew

    @property
    def knows_the_hour(self) -> bool:
        return self.skew <= _SMALL_STEP

    def start_day(self, now: float) -> None:
        """Open the local day that holds `now`. A day keeps the UTC offset of its noon."""
        self.day = int((now + utc_offset(self.timezone, now)) // DAY)
        while (end := self._end_of(self.day)) <= now:
            self.day += 1
        self.day_end = end

    def next_day(self) -> None:
        self.day += 1
        self.day_end = self._end_of(self.day)

    def _end_of(self, day: int) -> float:
        return float((day + 1) * DAY - utc_offset(self.timezone, day * DAY + DAY / 2))

    def end_day(self) -> None:
        if self.frames_today:
            self.longest_gaps = np.append(0, self.longest_gaps[:-1])
            usual = quantile(self.longest_gaps[1:][self.longest_gaps[1:] > 0], 0.49)
            self.gap_limit = max(_GAP_MARGIN * usual, _LEAST_GAP_LIMIT)
            self.pace = max(self.span_today, 1) / 1000 / self.frames_today
        self.frames_today, self.span_today = 0, 0

    def is_continued_by(self, time: float) -> bool:
        return abs(time + self.skew - self.now) <= self.gap_limit

    def jump_to(self, time: float) -> bool:
        """Go over a gap or a step. Returns whether the hours seen so far were the wrong ones."""
        step, was_unset = time - self.latest, self.now < _CLOCK_WAS_SET
        if step > 0:
            self.longest_gaps[0] = max(self.longest_gaps[0], min(step, 4 * self.gap_limit))
            self.before_gap = self.now
            self.skew = (
                float(math.ceil(self.skew - step)) if self.skew > step + _SMALL_STEP else 0.0
            )
        elif time >= self.before_gap:
            self.before_gap, self.skew = math.inf, 0.0  # the gap was a wrong time, now undone
        else:
            self.skewed_since = self.skewed_since if self.skew else self.now
            self.skew += math.ceil(-step)
        self.now = time + self.skew
        return was_unset and time >= _CLOCK_WAS_SET

    def is_skew_final(self) -> bool:
        """A clock that says 1970 is never believed in place of one that was set."""
        is_unset = self.latest < _CLOCK_WAS_SET <= self.now
        return bool(self.skew) and self.now - self.skewed_since >= DAY and not is_unset

    def drop_skew(self) -> None:
        self.now, self.skew, self.before_gap = self.latest, 0.0, math.inf

    def leading(self, times: Floats) -> Floats:
        """The forward-running times of the first frames, up to a gap, a step or the day's end."""
        times = times + self.skew
        rising = np.maximum.accumulate(np.append(self.now, times))
        steady: Floats = rising[1:]
        goes_on = (np.abs(times - rising[:-1]) <= self.gap_limit) & (steady < self.day_end)
        return steady[: max(first_true(~goes_on), 1)]

    def advance(self, steady: Floats) -> None:
        """Pass over times that `leading` gave."""
        gaps = steady - np.append(self.now, steady[:-1])
        self.longest_gaps[0] = max(self.longest_gaps[0], gaps.max(), 1e-3)
        self.frames_today += len(steady)
        # Whole milliseconds add up to the same however the frames are grouped.
        self.span_today += int(np.rint(gaps * 1000).sum())
        self.now = float(steady[-1])
