"""One channel's on-off cycle. The length of each span is ranked among those of earlier spans."""

import math

import numpy as np

from agent.detect.arrays import Floats, quantile
from agent.detect.event import Pattern
from agent.detect.rhythm.clock import DAY, Clock
from agent.detect.rhythm.departure import Departure, Turn

OFF, ON = 0, 1
LONG, SHORT = 0, 1
SPANS = 160
"""How many spans of each state are kept: some days of a fridge's."""
FEWEST_SPANS = 48
Levels = tuple[float, float]
"""A channel's value when off, and when on."""

# Tuned on the recordings and machines that docs/detection.md names.
_EPSILON = 0.3  # of the power bet
_MARGIN = 1.15  # a span is taken as this much nearer to the usual than it was
_PAUSE, _MARGIN_WITH_PAUSES = 8, 2.0  # a machine that pauses for so many cycles runs on demand
_OVERDUE = 2.5  # times the longest span of the last weeks
_MOST_IRREGULAR = 2.0  # the upper quartile of the spans over the lower
_PLAUSIBLE, _BACK_AFTER = 0.25, 4  # so many spans with such a p-value end an alarm
_LONGEST_PERIOD = DAY / 4  # a slower cycle is the day's, which the hours show
_LEAST_STEP = 0.1  # of the level; a smaller one is a coarse sensor's flicker
_LATELY = 24  # spans
_WEEKS = 5
_PATTERNS: dict[tuple[int, int], Pattern] = {
    (OFF, LONG): "long_rest",
    (OFF, SHORT): "short_rest",
    (ON, LONG): "long_run",
    (ON, SHORT): "short_run",
}


class Cycle:
    """Arrays have a row for off and one for on; `sums` has a column for too long and too short."""

    __slots__ = (
        "born",
        "channel",
        "counts",
        "held",
        "is_whole",
        "kept",
        "known_at",
        "lengths",
        "levels",
        "limits",
        "longest", "margin",
        "onsets",
        "pace",
        "patience",
        "since",
        "since_frame",
        "standing",
        "state",
        "sums",
        "threshold",
        "unusual",
        "usual",
    )  # fmt: skip

    def __init__(self, channel: int, levels: Levels, now: float) -> None:
        self.channel, self.levels, self.born = channel, levels, now
        self.state, self.since, self.since_frame, self.is_whole = OFF, math.inf, 0, False
        self.known_at, self.patience = -math.inf, 0.0
        """When it last had a value, and the seconds without one that count as a gap."""
        self.lengths: Floats = np.full((2, SPANS), np.nan, dtype=np.float32)
        self.counts = np.zeros(2, dtype=np.int64)
        self.longest: Floats = np.zeros((_WEEKS, 2))
        self.usual: Floats = np.full((_WEEKS, 2, 2), np.nan)
        """By week and state: the longest, and the negated shortest, of its days' usual spans."""
        self.sums: Floats = np.zeros((2, 2))
        self.onsets, self.held = np.zeros((2, 2, 2), dtype=np.int64)
        """The frame at which each sum left zero, and the spans since: no p-value uses those."""
        self.standing: dict[tuple[int, int], int] = {}
        """For each question in alarm, its recent plausible spans."""
        self.unusual, self.kept = np.full((2, 2, 2), np.nan)
        """The longest and the negated shortest span: of the standing alarm, and of kept ones."""
        self.margin = _MARGIN
        self.limits: Floats = np.full(2, np.inf)
        self.threshold, self.pace = math.inf, 0.0

    @property
    def is_on_duty(self) -> bool:
        return self.threshold < math.inf

    @property
    def switches(self) -> tuple[float, float]:
        """It goes off below the first and on above the second."""
        off, on = self.levels
        return off + 0.3 * (on - off), off + 0.5 * (on - off)

    @property
    def due(self) -> float:
        """When the present span will be overdue."""
        if (self.state, LONG) in self.standing:
            return math.inf
        return self.since + float(self.limits[self.state])

    def interrupt(self) -> None:
        self.known_at = -math.inf

    def judge(self, values: Floats, times: Floats, first_frame: int) -> list[Turn]:
        frames = np.flatnonzero(values == values).astype(np.int64)
        if not len(frames):
            return []
        values, times, frames = values[frames], times[frames], frames + first_frame
        # Nobody knows what the machine did during a gap, so a span starts anew after one.
        resumed = times - np.append(self.known_at, times[:-1]) > self.patience
        self.known_at = float(times[-1])
        off_below, on_above = self.switches
        clear = np.flatnonzero((values > on_above) | (values < off_below) | resumed)
        states = values[clear] > on_above
        starts = (states != np.append(self.state, states[:-1])) | resumed[clear]
        turns: list[Turn] = []
        for at, state in (
            *zip(clear[starts].tolist(), states[starts], strict=True),
            (len(times), 0),
        ):
            if at and times[at - 1] >= self.due:
                late = int(np.searchsorted(times, self.due))
                turns.append(self._overdue(int(frames[late]), float(times[late])))
            if at < len(times):
                length = float(times[at]) - self.since
                if self.is_whole and not resumed[at] and length > 0:
                    turns += self._rank(length, int(frames[at]))
                self.state, self.is_whole = int(state), not resumed[at]
                self.since, self.since_frame = float(times[at]), int(frames[at])
        return turns

    def _overdue(self, frame: int, now: float) -> Turn:
        state = self.state
        self.standing[state, LONG] = 0
        departure = Departure(
            self.since_frame,
            *(("no_start", "down") if state == OFF else ("no_rest", "up")),
            *(self.levels[1 - state], self.levels[state]),
            evidence=math.log10(self.counts[state] + 1) * _OVERDUE,
            lasted=now - self.since,
            usually=self._median(ON) + (self._median(OFF) if state == OFF else 0),
        )
        return Turn(frame, _PATTERNS[state, LONG], self.channel, departure)

    def _rank(self, length: float, frame: int) -> list[Turn]:
        state, turns = self.state, []
        longest, shortest = self.kept[state] * (1, -1)
        margin, slack = self.margin, min(self.pace, length / 2)
        is_kept = shortest / margin - slack <= length <= longest * margin + slack
        for side in (LONG, SHORT) if self.is_on_duty or self.standing else ():
            key = state, side
            if key in self.standing:
                is_plausible = is_kept or self._p_value(key, length) > _PLAUSIBLE
                self.standing[key] = max(self.standing[key] + (1 if is_plausible else -1), 0)
                if self.standing[key] >= _BACK_AFTER:
                    del self.standing[key]
                    turns.append(Turn(frame, _PATTERNS[key], self.channel, None))
                continue
            forgiven = length / margin - slack if side == LONG else length * margin + slack
            p = 1.0 if is_kept else self._p_value(key, forgiven)
            if p < 0.5 and self._has_been_usual(key, forgiven):
                p = 0.5  # as when the doors stay shut at night, or the rain stops
            if not self.sums[key]:
                self.onsets[key] = self.since_frame
            self.sums[key] = max(self.sums[key] + math.log(_EPSILON * p ** (_EPSILON - 1)), 0)
            self.held[key] = min(self.held[key] + 1, SPANS // 4) if self.sums[key] else 0
            if self.sums[key] >= self.threshold:
                turns.append(self._raise(key, length, frame))
        if self.standing:
            self.unusual[state] = np.fmax(self.unusual[state], (length, -length))
        else:
            self.unusual.fill(np.nan)
            self.lengths[state, 1:] = self.lengths[state, :-1]
            self.lengths[state, 0] = length
            self.counts[state] += 1
        return turns

    def _has_been_usual(self, key: tuple[int, int], length: float) -> bool:
        sign = 1 if key[1] == LONG else -1
        usual = np.fmax.reduce(self.usual[:, *key], initial=sign * self._median(key[0]))
        return bool(sign * length <= usual)

    def _p_value(self, key: tuple[int, int], length: float) -> float:
        """Each span is scored against the ones just before it, so the weather's share drops out."""
        earlier = self.lengths[key[0], self.held[key] :]
        logs = np.log(np.append(max(length, 1e-3), earlier[earlier > 0]))
        totals = logs.cumsum()
        scores = logs[:-_LATELY] - (totals[_LATELY:] - totals[:-_LATELY]) / _LATELY
        if not len(scores):
            return 1.0
        beyond = scores >= scores[0] - 1e-6 if key[1] == LONG else scores <= scores[0] + 1e-6
        return float(beyond.mean())

    def _raise(self, key: tuple[int, int], length: float, frame: int) -> Turn:
        """The spans that led to the alarm leave the history."""
        state, faulty = key[0], int(self.held[key]) - 1
        lately = np.append(self.lengths[state, :faulty], length)
        self.unusual[state] = np.fmax(self.unusual[state], (lately.max(), -lately.min()))
        if not self.standing:
            self.lengths[state] = np.append(self.lengths[state, faulty:], [np.nan] * faulty)
        latest = [quantile(self.lengths[1 - state, :3], 0.5)] * 2
        latest[state] = quantile(lately, 0.5)
        usual, present = self._mean(self._median(OFF), self._median(ON)), self._mean(*latest)
        departure = Departure(
            int(self.onsets[key]),
            _PATTERNS[key],
            "up" if present >= usual else "down",
            *(usual, present),
            evidence=float(self.sums[key]) / math.log(10),
            lasted=latest[state],
            usually=self._median(state),
        )
        self.standing[key], self.sums[key], self.held[key] = 0, 0, 0
        return Turn(frame, _PATTERNS[key], self.channel, departure)

    def _mean(self, off: float, on: float) -> float:
        """The channel's mean over a cycle with spans of these lengths."""
        return (self.levels[OFF] * off + self.levels[ON] * on) / (off + on)

    def _median(self, state: int) -> float:
        return quantile(self.lengths[state][self.lengths[state] > 0], 0.5)

    def keep(self, now: float) -> None:
        """The spans of the standing alarm are normal too, and one that is overdue may go on."""
        self.kept = np.fmax(self.kept, self.unusual)
        if (self.state, LONG) in self.standing and now - self.since > self.limits[self.state]:
            self.kept[self.state, LONG] = np.fmax(self.kept[self.state, LONG], now - self.since)
            self.since, self.is_whole = math.inf, False
        self.standing.clear()

    def end_day(self, clock: Clock, frames_allowed: float | None) -> None:
        """Set the next day's limits. `frames_allowed` is the budget, or None while learning."""
        known = [lengths[lengths > 0] for lengths in self.lengths]
        if clock.day % 7 == 0 and not self.standing:
            self.longest = np.concatenate((np.zeros((1, 2)), self.longest[:-1]))
            self.usual = np.concatenate((np.full((1, 2, 2), np.nan), self.usual[:-1]))
        for state, spans in enumerate(known):
            if len(lately := spans[self.held[state].max() :][:_LATELY]) == _LATELY:
                usual = quantile(lately, 0.5)
                self.usual[0, state] = np.fmax(self.usual[0, state], (usual, -usual))
        self.longest[0] = np.maximum(self.longest[0], [spans.max(initial=0) for spans in known])
        self.pace = clock.pace
        self.patience = max(clock.gap_limit, float(self.longest.max(axis=0).min()) / 2)
        self.configure(clock.day_end, frames_allowed)

    def configure(self, now: float, frames_allowed: float | None) -> None:
        known = [lengths[lengths > 0] for lengths in self.lengths]
        if self.standing:
            return
        self.threshold, self.limits = math.inf, np.full(2, np.inf)
        if frames_allowed is None or min(map(len, known)) < FEWEST_SPANS or now < self.ready_at:
            return
        if any(quantile(s, 0.75) > _MOST_IRREGULAR * quantile(s, 0.25) + self.pace for s in known):
            return
        period = self._median(OFF) + self._median(ON)
        if period > _LONGEST_PERIOD:
            return
        self.threshold = math.log(
            self.sums.size * max(frames_allowed * self.pace, 365 * DAY) / period
        )
        pauses = self.longest[:, OFF].max() > _PAUSE * period
        self.margin = _MARGIN_WITH_PAUSES if pauses else _MARGIN
        longest = np.fmax(self.longest.max(axis=0), self.kept[:, LONG])
        self.limits = _OVERDUE * (longest + np.minimum(self.pace, longest))

    @property
    def ready_at(self) -> float:
        """A machine that pauses for a night may pause for a weekend too, so that takes a week."""
        return self.born + min(max(12 * float(self.longest.max()), 0.9 * DAY), 6.9 * DAY)


def shared_levels(now: Levels, earlier: Levels) -> Levels:
    """Levels that tell off from on in both states, if there are any."""
    off, on = max(now[OFF], earlier[OFF]), min(now[ON], earlier[ON])
    return (off, on) if _are_apart(off, on) else now


def _are_apart(off: float, on: float) -> bool:
    return on - off > _LEAST_STEP * max(abs(on), abs(off))


def levels_of(stats: Floats, samples: Floats) -> Levels | None:
    """A channel's off and on level, from some hours' mean, low and high, if it has just two."""
    stats, samples = stats[np.isfinite(stats[:, 0])], samples[np.isfinite(samples)].astype(float)
    if len(stats) < 12:
        return None
    mean, off = float(stats[:, 0].mean()), quantile(stats[:, 1], 0.1)
    running = samples[samples > mean]
    # Single values tell the running level from the surge at each start.
    on = quantile(running, 0.5) if len(running) > 5 else quantile(stats[:, 2], 0.9)
    between = (samples > 0.85 * off + 0.15 * on) & (samples < 0.35 * off + 0.65 * on)
    return (off, on) if _are_apart(off, on) and between.mean() < 0.1 else None
