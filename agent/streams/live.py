"""One running stream: the frames it has gathered, its counters and its standing conditions."""

from collections.abc import Sequence
from math import inf, nan
from typing import Literal

import numpy as np

from agent.config.model import Stream
from agent.streams.assembly import Clocked, Direct, Joined
from agent.streams.consistency import Consistency
from agent.streams.messages import Condition, Frames, StreamStats
from agent.streams.silence import Silence
from agent.streams.validity import Validity

RATE_SPAN = 10.0
UPDATE_SPACING = 60.0
"""Seconds between reports of a change in a standing condition's channels: joined topics that die
together reach their limits one by one, and that is one fault."""

InputCause = Literal["stale", "invalid"]


class LiveStream:
    __slots__ = (
        "_frames", "_held", "_last_ms", "_rate", "_rate_from", "_ready", "_reported_at",
        "assembler", "config", "consistency", "name", "reason", "rejected", "silence",
        "standing", "times", "validity", "values",
    )  # fmt: skip

    def __init__(
        self, name: str, config: Stream, poll: float | None, ready: list["LiveStream"]
    ) -> None:
        """The stream adds itself to `ready` when it has frames to be taken."""
        self.name, self.config, self._ready = name, config, ready
        self.silence = Silence(config, poll)
        self.validity = Validity(config.invalid_after, poll is None and config.topics == ("",))
        self.assembler: Direct | Joined | Clocked
        if config.every is not None:
            self.assembler = Clocked(config, self.emit, config.every.seconds)
        else:
            joined = len(config.topics) > 1 or config.sends_changes
            self.assembler = Joined(config, self.emit) if joined else Direct(self.emit)
        self.consistency: Consistency | None = None
        self.values: list[float] = []
        self.times: list[float] = []
        self._held: list[bool] = []
        self.standing: dict[InputCause, Condition] = {}
        self._reported_at = -inf
        self.rejected, self.reason = 0, ""
        self._frames = 0
        self._last_ms: int | None = None
        self._rate: float | None = None
        self._rate_from: tuple[float, int] | None = None

    @property
    def has_read(self) -> bool:
        """Whether a usable value has ever come, in this run or before."""
        return bool(self._frames or self.times or self.silence.report_gaps.gaps)

    def emit(self, row: list[float], held: list[bool] | None, at: float) -> None:
        if held is not None:
            for column in self.silence.silent:
                if held[column]:
                    row[column] = nan
        if any(value == value for value in row):
            if held is not None:
                self._held += held
            self.add(row, at)

    def add(self, row: list[float], at: float) -> None:
        if not self.times:
            self._ready.append(self)
        self.values += row
        self.times.append(at)

    def take_frames(self, offset_ms: float) -> Frames:
        """`offset_ms` is Unix time less monotonic time."""
        times = self.times
        rows = np.array(self.values, np.float64).reshape(len(times), -1)
        held = np.array(self._held).reshape(rows.shape) if True in self._held else None
        times_ms = [round(at * 1000 + offset_ms) for at in times]
        self._count(times)
        self._last_ms = times_ms[-1]
        self.values, self.times, self._held = [], [], []
        return Frames(self.name, self.config, times_ms, rows, held)

    def review(self, now: float, offset_ms: float, listening: bool) -> Sequence[Condition]:
        """While the link is down its own alarm speaks for the stream."""
        silence, validity = self.silence, self.validity
        if listening:
            silence.review(now)
        if validity.runs:
            validity.review(now, silence.report_gaps.longest_gap)
        if not (self.standing or silence.silent or validity.invalid) and listening:
            return ()
        if validity.invalid:
            silence.report_gaps.skip_gap()
        if (silence.whole or not listening) and isinstance(self.assembler, Clocked):
            self.assembler.pause()
        changes = (
            self._compare("stale", silence.silent, now, offset_ms),
            self._compare("invalid", validity.invalid, now, offset_ms),
        )
        return [change for change in changes if change is not None]

    def assume(self, cause: InputCause, since_ms: int, channels: Sequence[str]) -> None:
        """Take a condition as reported already, so that its end is reported too."""
        names = self.config.names
        columns = frozenset(c for c, name in enumerate(names) if name in channels or not channels)
        if cause == "stale" and not self.silence.silent:
            self.silence.assume(columns)
        elif cause == "invalid" and not self.validity.invalid:
            self.validity.assume(columns, unreadable=len(columns) == len(names))
        named = tuple(names[column] for column in sorted(columns))
        self.standing[cause] = Condition(self.name, cause, True, since_ms, named)

    def continue_from(self, old: "LiveStream") -> None:
        """Take over the held values, timers and counts of a stream that reads the same things."""
        old.silence.take_limits(self.silence)
        old.validity.needed = self.validity.needed
        self.silence, self.validity = old.silence, old.validity
        if not isinstance(old.assembler, Direct) and not isinstance(self.assembler, Direct):
            old.assembler.take_settings(self.config, self.emit)
            self.assembler = old.assembler
        self.rejected, self.reason, self._frames = old.rejected, old.reason, old._frames
        self._last_ms, self._rate, self._rate_from = old._last_ms, old._rate, old._rate_from

    def stats(self) -> StreamStats:
        rate = None if self.silence.whole else self._rate
        limit = self.silence.whole_limit
        lacks = tuple(self.config.channels[column].name for column in sorted(self.silence.lacks))
        return StreamStats(
            self._frames, rate, self._last_ms, self.rejected, self.reason,
            limit if limit < inf else None, lacks,
        )  # fmt: skip

    def _count(self, times: list[float]) -> None:
        start, counted = self._rate_from or (times[0], 1)
        self._frames += len(times)
        span = times[-1] - start
        if span >= RATE_SPAN or (span > 0.1 and counted == 1):
            self._rate = (self._frames - counted) / span
        self._rate_from = (times[-1], self._frames) if span >= RATE_SPAN else (start, counted)

    def _compare(
        self, cause: InputCause, columns: frozenset[int], now: float, offset_ms: float
    ) -> Condition | None:
        before = self.standing.get(cause)
        if not columns:
            self.standing.pop(cause, None)
            return before and Condition(self.name, cause, False, before.since_ms, before.channels)
        names = tuple(self.config.channels[column].name for column in sorted(columns))
        if before and (before.channels == names or now - self._reported_at < UPDATE_SPACING):
            return None
        since = self.silence.since() if cause == "stale" else self.validity.since()
        since_ms = before.since_ms if before else round(since * 1000 + offset_ms)
        reason = self.validity.reason() if cause == "invalid" else self._why_silent()
        self._reported_at = now
        self.standing[cause] = Condition(self.name, cause, True, since_ms, names, reason)
        return self.standing[cause]

    def _why_silent(self) -> str:
        return self.silence.dead or (
            "" if self._frames else "nothing has been read since the start"
        )
