"""The time layer: carry each block of frames to its three tests, and each day to their memory."""

import math

import numpy as np

from agent.detect.arrays import Floats, Ints, Mask, fill_forward
from agent.detect.normal import Normal
from agent.detect.rhythm import questions
from agent.detect.rhythm.clock import DAY, HOUR
from agent.detect.rhythm.cycles import Cycle, levels_of, shared_levels
from agent.detect.rhythm.days import Calm, Days
from agent.detect.rhythm.departure import Turn
from agent.detect.rhythm.extremes import DAYS_NEEDED, Extremes
from agent.detect.rhythm.hours import HIGH, LOW, ROWS, TODAY, Hours
from agent.detect.rhythm.kept import MOST_STATES, KeptState
from agent.detect.rhythm.questions import DIRECTION_OF, FEWEST_FRAMES, WINDOWS, Question
from agent.detect.rhythm.ranks import caution_for, sharing_for
from agent.detect.rhythm.reference import Reference
from agent.detect.rhythm.same_hours import SameHours
from agent.detect.settings import Settings

# The days in the reference with which hours are compared, and windows of more than a day are too.
DAYS_FOR_HOURS, DAYS_FOR_WEEK = 6, 13
# One change of regime is one alarm, so after `keep` the thresholds start higher and come down.
_UNSETTLED_FACTOR, _UNSETTLED_DAYS = 2.0, 10
_STOP_DAYS = 30  # the days of ranks after which a stop's threshold is near its last value
_RANGE_SHARING = 0.3  # gross faults are rare, so they share the budget more lightly
_SLOWEST_FOR_RANGE = 1000  # seconds between frames; beyond it, the hours are as quick


class Rhythm(Days):
    __slots__ = (
        "cycles", "extremes", "hours", "is_context", "kept", "learning",
        "reference", "same_hours", "settings", "steps", "unsettled_days",
    )  # fmt: skip

    def __init__(self, settings: Settings, time: float) -> None:
        super().__init__(settings, time)
        channels = len(settings.channels)
        self.settings, self.learning = settings, True
        self.is_context: Mask = np.array([name in settings.context for name in settings.channels])
        self.hours = Hours(channels)
        self.extremes = Extremes(channels)
        self.cycles: dict[int, Cycle] = {}
        self.steps: Floats = np.full((2, channels), np.inf)
        """Each sensor's smallest step: up to now, and up to last midnight."""
        self.unsettled_days: Ints = np.zeros(2, dtype=np.int64)
        """After `keep`, for up and down: the days until the reference knows the new state."""
        self.same_hours = SameHours(channels)
        self.forget_hours()

    def forget_hours(self) -> None:
        """They were seen under a wrong clock."""
        self.reference = Reference(len(self.is_context))
        self.kept: list[KeptState] = []
        self.hours.stats.fill(np.nan)

    def mark(self, channel: int, onset: int, end: int) -> None:
        self.hours.mark(channel, onset, end)

    def interrupt(self) -> None:
        self.hours.interrupt()
        self.extremes.latest.fill(np.nan)
        for cycle in self.cycles.values():
            cycle.interrupt()

    def switching(self, times: Floats) -> Mask | None:
        """By frame and channel: whether the machine often switches on or off around that time."""
        if not (self.reference.switches.any() and self.clock.knows_the_hour):
            return None
        hours = np.maximum((times - self.clock.day_end + DAY) // HOUR, 0).astype(np.intp)
        switching: Mask = self.reference.switches[hours]
        return switching

    def update(
        self, first: int, times: Floats, rows: Floats, held: Mask | None, episode: Mask | None
    ) -> list[Turn]:
        """`times` come from `clock.leading`. `episode` marks values of a rare, normal episode."""
        usual = rows if episode is None else np.where(episode, np.nan, rows)
        fresh = usual if held is None else np.where(held, np.nan, usual)
        moves = np.abs(fresh - np.concatenate((self.extremes.latest[-1:], fresh[:-1])))
        self.steps[0] = np.minimum(self.steps[0], np.where(moves > 0, moves, np.inf).min(axis=0))
        lasting = self.extremes.lasting(fresh)
        turns = self.extremes.judge(lasting, times, first)
        for channel, cycle in self.cycles.items():
            turns += cycle.judge(rows[:, channel], times, first)
        tamed = self.extremes.tamed(usual, lasting)
        if held is not None:
            tamed = np.where(held, usual, tamed)
        values = tamed[:, None].repeat(3, axis=1)
        if episode is not None:
            # An episode moves no mean and lifts no floor, but it does show that the machine ran.
            tamed = fill_forward(tamed, ~episode, self.hours.last[0])
            values = np.stack((tamed, tamed, tamed), axis=1)
            values[:, LOW] = np.where(episode, np.minimum(tamed, rows), tamed)
            values[:, HIGH] = np.where(episode, np.maximum(tamed, rows), tamed)
        return turns + self._add(times - (self.clock.day_end - DAY), values, first)

    def _add(self, seconds: Floats, values: Floats, first: int) -> list[Turn]:
        hours, start = self.hours, self.hours.row
        hours.add(seconds, values, first)
        if hours.row == start:
            return []
        rows = np.arange(start, hours.row)
        if not self.clock.knows_the_hour:
            hours.stats[rows] = np.nan
        if self.reference.days < DAYS_FOR_HOURS:
            return []
        found = questions.compare(
            hours, rows, self.clock.day, self.reference, self._steps(), self.is_context
        )
        frames = (
            hours.first_frames[rows + 1, None] - hours.first_frames[rows[:, None] + 1 - WINDOWS]
        )
        longest = int(WINDOWS[-1]) if self.reference.days >= DAYS_FOR_WEEK else 24
        usable = (frames[:, :, None] >= FEWEST_FRAMES) & (WINDOWS[:, None] <= longest)
        asked = usable[..., None] & ~self.is_context
        for state in self.kept:
            asked[: state.grow(hours.stats, rows)] &= ~state.channels
            windows, inside = state.excuses(
                hours.stats, rows, found.extremes, self.reference.scale, self.is_context
            )
            asked &= ~windows[:, :, None]
            found.shifts[:] *= ~inside[:, None]
        thresholds = None if self.learning else self._thresholds()
        return self.same_hours.judge(hours, rows, found, asked, self._least(), thresholds)

    def _steps(self) -> Floats:
        return np.where(np.isfinite(self.steps[1]), self.steps[1], 0)

    def _caution(self) -> float:
        return caution_for(self.settings, self.clock.pace)

    def _least(self) -> Floats:
        """What days differ by does not depend on the other channels, or on a lax budget."""
        factor = sharing_for(self.settings) * min(self._caution(), 1)
        return questions.least_scores(self.same_hours.day_to_day / factor)

    def _thresholds(self) -> Floats:
        thresholds = self.same_hours.ranks.thresholds(self._cautions())
        unsettled = 1 + _UNSETTLED_FACTOR * self.unsettled_days / _UNSETTLED_DAYS
        thresholds *= unsettled[DIRECTION_OF, None]
        return thresholds

    def _cautions(self) -> Floats:
        """By question. A machine cannot do more than stop, so sharing the budget does not raise
        that question's threshold. But it takes months to know that a pause is unusual."""
        cautions = np.full((len(Question), 1), sharing_for(self.settings))
        cautions[Question.STOPPED] = self.same_hours.ranks.early(_STOP_DAYS)
        cautions *= self._caution()
        return cautions

    def close_hours(self, frame: int) -> list[Turn]:
        """`frame` is past midnight, so the last value holds to the end of the day."""
        return self._add(np.array([float(DAY)]), self.hours.last[None], frame)

    def end_day(self, in_alarm: Mask) -> None:
        """The hours of every alarm must have been marked."""
        clock, hours = self.clock, self.hours
        had_frames, caution = clock.frames_today > 0, self._caution()
        clock.end_day()
        self.steps[1] = self.steps[0]
        self.unsettled_days = np.maximum(self.unsettled_days - had_frames, 0)
        follows = self.settings.follow or self.learning or self.reference.days < DAYS_FOR_WEEK
        if had_frames and self.reference.days >= DAYS_FOR_HOURS:
            learns = ~np.logical_or.reduce(hours.in_alarm[TODAY - 24 :]) & follows
            self.same_hours.end_day(self._cautions(), in_alarm | (not follows), learns)
        # A run of one or two frames is no glitch if it comes hour after hour.
        ends = np.sort(np.nan_to_num(hours.stats[TODAY:, LOW:] * [[-1], [1]], nan=-np.inf), axis=0)
        often = np.where(np.isfinite(ends[-3, ::-1]), ends[-3, ::-1], np.nan)
        self.extremes.today = np.fmax(self.extremes.today, often)
        healthy = ~np.logical_or.reduce(hours.in_alarm[TODAY:]) & follows
        self.extremes.end_day(clock.day, healthy, in_alarm | (not follows), caution)
        self._set_bounds()
        for state in self.kept if had_frames else ():
            state.end_day(hours.stats, self.reference.scale, self.is_context)
        self.kept = [state for state in self.kept if not state.is_forgotten]
        if follows:
            self._join(clock.day - 1, slice(TODAY - 24, TODAY))
        for channel in np.flatnonzero(healthy & ~self.is_context & had_frames).tolist():
            self._find_cycle(channel)
        for cycle in self.cycles.values():
            cycle.end_day(clock, self._budget())

    def _join(self, day: int, rows: slice) -> None:
        stats = np.where(self.hours.in_alarm[rows, None], np.nan, self.hours.stats[rows])
        tamed = self.extremes.tamed(stats.reshape(-1, stats.shape[2]), np.full((1, 2, 1), np.nan))
        self.reference.join(day, tamed.reshape(stats.shape), self.is_context)

    def _find_cycle(self, channel: int) -> None:
        if levels := levels_of(self.hours.stats[:, :, channel], self.hours.samples[:, channel]):
            for state in self.kept:
                levels = shared_levels(levels, state.levels.get(channel, levels))
            if channel in self.cycles:
                self.cycles[channel].levels = levels
            else:
                self.cycles[channel] = Cycle(channel, levels, self.clock.day_end)
        elif np.isfinite(self.hours.stats[:, 0, channel]).mean() > 0.9:
            self.cycles.pop(channel, None)

    def _budget(self) -> float | None:
        return None if self.learning else self.settings.false_alarm_every

    def _set_bounds(self) -> None:
        reach = np.fmax.reduce(self.extremes.weeks)
        flat = np.where(self._steps() > 0, 0, 1e-3 * np.abs(reach[0]) + 1e-9)
        least = np.fmax(3 * self._steps() + flat, 4 * self.reference.lasting_scale)
        self.extremes.set_bounds(
            self._caution() * sharing_for(self.settings) ** _RANGE_SHARING,
            least,
            ~self.is_context & (not self.learning and self.clock.pace <= _SLOWEST_FOR_RANGE),
        )

    def start_day(self, now: float) -> bool:
        is_next = super().start_day(now)
        days = 1 if is_next else ROWS // 24
        self.hours.next_day(days)
        self.same_hours.next_day(days)
        return is_next

    def configure(self, settings: Settings, *, learning: bool) -> None:
        super().configure(settings, learning=learning)
        self.settings, self.learning = settings, learning
        self._set_bounds()
        for cycle in self.cycles.values():
            cycle.configure(self.clock.now, self._budget())

    def keep(self, channels: Mask) -> None:
        """What these channels did in the standing alarm is normal too, as is what went before."""
        hours = self.hours
        # How the alarm began may have been a fault of its own, so only its last day counts.
        lately = (np.arange(ROWS) >= hours.row - 24)[:, None]
        unusual = np.where((lately & (hours.in_alarm | ~channels))[:, None], hours.stats, np.nan)
        if self.reference.days >= DAYS_FOR_HOURS:
            levels = {at: cycle.levels for at, cycle in self.cycles.items() if channels[at]}
            state = KeptState(self.reference.hours(), unusual, channels, levels)
            self.kept = [*self.kept, state][-MOST_STATES:]
        hours.in_alarm &= ~lately
        directions = [side % 2 for side, _ in (*self.same_hours.standing, *self.extremes.standing)]
        self.unsettled_days[directions or [0, 1]] = _UNSETTLED_DAYS
        furthest = np.fmax(
            self.extremes.today, np.fmax.reduce(unusual[:, [HIGH, LOW]] * [[1], [-1]])
        )
        self.extremes.kept = np.where(
            channels, np.fmax(self.extremes.reach, furthest), self.extremes.kept
        )
        self.extremes.standing.clear()
        self.same_hours.standing.clear()
        self.same_hours.shifts[:, :, channels] *= 0
        self.same_hours.level = 0.0
        for cycle in self.cycles.values():
            cycle.keep(self.clock.now)
        self.configure(self.settings, learning=self.learning)

    def calm(self) -> Calm:
        """No frame causes an event while its time and its values are within these bounds."""
        clock, extremes = self.clock, self.extremes
        due = clock.day_end - DAY + HOUR * (self.hours.row - TODAY + 1)
        highs, lows = extremes.bounds[0].tolist(), (-extremes.bounds[1]).tolist()
        for channel, cycle in self.cycles.items():
            due = min(due, cycle.due, cycle.known_at + cycle.patience)
            if cycle.state:
                lows[channel] = max(lows[channel], cycle.switches[0])
            else:
                highs[channel] = min(highs[channel], cycle.switches[1])
        return clock.latest, min(due, extremes.due) - clock.skew, lows, highs

    @property
    def cycle_seconds(self) -> float:
        """The longest that a cycle takes, on any channel that has one."""
        cycles = [cycle for cycle in self.cycles.values() if cycle.is_on_duty]
        return max((float(cycle.longest.max(axis=0).sum()) for cycle in cycles), default=0.0)

    @property
    def level(self) -> float:
        shares = [float(cycle.sums.max()) / cycle.threshold for cycle in self.cycles.values()]
        return max([self.same_hours.level, *shares])

    def normal(self) -> dict[int, Normal]:
        """The band of each channel whose hours are known."""
        if self.reference.days < DAYS_FOR_HOURS or self.learning or not self.clock.knows_the_hour:
            return {}
        lows, highs, deviations = self.reference.band(self.clock.day, self.hours.row - TODAY)
        needed = self._least() * self._thresholds()
        smallest = questions.smallest_shift(deviations, self.reference, needed)
        return {
            channel: Normal(low, high, change)
            for channel, (low, high, change) in enumerate(np.c_[lows, highs, smallest].tolist())
            if low <= high and not self.is_context[channel]
        }

    def duty(self) -> dict[str, float]:
        """The seconds of frames that each kind of watching still needs."""
        today = self.clock.day_end - self.clock.now

        def after(days: int) -> float:
            return today + (days - 1) * DAY if days > 0 else 0.0

        lag = 0 if self.reference.days or np.isfinite(self.hours.stats[:TODAY]).any() else 1
        found = {
            "range": after(DAYS_NEEDED - self.extremes.days),
            "day": after(DAYS_FOR_HOURS - self.reference.days + lag),
            "week": after(DAYS_FOR_WEEK - self.reference.days + lag),
        }
        if self.clock.pace > _SLOWEST_FOR_RANGE:
            del found["range"]
        if any(cycle.is_on_duty for cycle in self.cycles.values()):
            found["cycles"] = 0.0
        elif (ready := max((c.ready_at for c in self.cycles.values()), default=0)) > self.clock.now:
            found["cycles"] = after(1 + max(math.ceil((ready - self.clock.day_end) / DAY), 0))
        return found
