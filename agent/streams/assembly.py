"""Three ways to make frames of readings: one a payload, joined across topics, or on a clock."""

from collections.abc import Callable, Sequence
from math import floor, inf, nan, sqrt

from agent.config.limits import Limits
from agent.config.model import Stream

Values = Sequence[float | None]
"""NaN is an unusable value. None is no value, which leaves a held one standing."""
Emit = Callable[[list[float], list[bool] | None, float], None]
"""Takes a row, which of its values are held over, and its monotonic time."""


class Direct:
    """Each payload is a frame, and what it lacks is missing."""

    __slots__ = ("emit",)

    def __init__(self, emit: Emit) -> None:
        self.emit = emit

    def put(self, columns: tuple[int, ...], values: Values, at: float) -> None:
        self.emit([nan if value is None else value for value in values], None, at)

    def hold(self, columns: tuple[int, ...], values: Values) -> None:
        """Nothing is held here."""

    def drop_held(self) -> None:
        """Nothing is held here."""


class _Holding:
    __slots__ = ("_fresh", "_latest", "_limits", "emit")

    def __init__(self, config: Stream, emit: Emit) -> None:
        self._latest = [nan] * len(config.channels)
        self._fresh = [0] * len(config.channels)
        self.take_settings(config, emit)

    def take_settings(self, config: Stream, emit: Emit) -> None:
        """At a reload, which may change the limits and keeps the values."""
        self.emit = emit
        self._limits = {at: c.limits for at, c in enumerate(config.channels) if c.limits}

    def hold(self, columns: tuple[int, ...], values: Values) -> None:
        """Take retained values where nothing better is known. They never count as fresh."""
        for column, value in zip(columns, values, strict=True):
            if value is not None and not self._fresh[column]:
                self._latest[column] = value

    def drop_held(self) -> None:
        pairs = zip(self._latest, self._fresh, strict=True)
        self._latest = [value if fresh else nan for value, fresh in pairs]

    def _close(self, row: list[float], at: float) -> None:
        self.emit(row, [not count for count in self._fresh], at)
        self._fresh = [0] * len(row)


class Joined(_Holding):
    """A frame once every topic has spoken, or as soon as one is about to speak twice.

    A value that passes a limit, either way, does not wait for the other topics.
    With one topic that is a frame a payload, in which what the payload lacks is held over.
    """

    __slots__ = ("_at", "_spoken", "_topics")

    def __init__(self, config: Stream, emit: Emit) -> None:
        super().__init__(config, emit)
        self._topics = len(config.topics)
        self._spoken: set[int] = set()
        self._at = 0.0

    def put(self, columns: tuple[int, ...], values: Values, at: float) -> None:
        if columns[0] in self._spoken:
            self._finish()
        is_urgent = False
        for column, value in zip(columns, values, strict=True):
            if value is not None:
                if column in self._limits:
                    is_urgent |= _is_news(self._limits[column], self._latest[column], value)
                self._latest[column], self._fresh[column] = value, 1
        self._spoken.add(columns[0])
        self._at = at
        if is_urgent or len(self._spoken) == self._topics:
            self._finish()

    def _finish(self) -> None:
        self._close(self._latest.copy(), self._at)
        self._spoken.clear()


class Clocked(_Holding):
    """A frame at each multiple of `every`, from the first fresh value on."""

    __slots__ = ("_aggregates", "_every", "_totals", "_tripped", "due")

    def __init__(self, config: Stream, emit: Emit, every: float) -> None:
        super().__init__(config, emit)
        self._every = every
        self._aggregates = [channel.aggregate for channel in config.channels]
        self._totals = [0.0] * len(config.channels)
        self._tripped: dict[int, float] = {}
        """Contacts that tripped in this period. They show in its frame even if they fell back."""
        self.due = inf

    def put(self, columns: tuple[int, ...], values: Values, at: float) -> None:
        if at >= self.due:
            self.advance(at)
        elif self.due == inf:
            self.due = next_beat(at, self._every)
        for column, value in zip(columns, values, strict=True):
            if value is None:
                continue
            self._latest[column] = value
            if value == value:
                self._fresh[column] += 1
                limits = self._limits.get(column)
                if limits and limits.alarm_when is not None and limits.side_passed(value):
                    self._tripped[column] = value
                squared = self._aggregates[column] == "rms"
                self._totals[column] += value * value if squared else value

    def advance(self, now: float) -> None:
        """Close the period that has ended. Beats missed in a stall are not made up."""
        if now < self.due:
            return
        row = self._latest.copy()
        for column, count in enumerate(self._fresh):
            if count and self._aggregates[column] == "mean":
                row[column] = self._totals[column] / count
            elif count and self._aggregates[column] == "rms":
                row[column] = sqrt(self._totals[column] / count)
                self._latest[column] = row[column]  # one sample of a vibration is no level to hold
        while self._tripped:
            column, row[column] = self._tripped.popitem()
        self._close(row, self.due)
        self._totals = [0.0] * len(row)
        self.due = next_beat(now, self._every)

    def pause(self) -> None:
        """Stop until the next fresh value: frames of nothing but old values tell nothing."""
        if not any(self._fresh):
            self.due = inf


def _is_news(limits: Limits, before: float, value: float) -> bool:
    is_first = limits.alarm_when is not None and before != before
    return is_first or limits.side_passed(value) != limits.side_passed(before)


def next_beat(now: float, every: float) -> float:
    beats = floor(now / every) + 1
    return beats * every if beats * every > now else (beats + 1) * every
