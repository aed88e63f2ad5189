"""The public face of the mathematics."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from agent.detect import snapshot
from agent.detect.arrays import Floats, Mask, fill_forward
from agent.detect.buffer import RUN, capacity
from agent.detect.conformal.scaling import LARGEST
from agent.detect.conformal.ties import TieBreaker
from agent.detect.durations import Duration
from agent.detect.engine import Block, Trace
from agent.detect.event import Cause, Event
from agent.detect.modes import Modes
from agent.detect.normal import Normal
from agent.detect.settings import (
    DEFAULT_TOLERANCE,
    LEAST_LEARNING,
    MOST_MODES,
    Settings,
    default_rule,
    problems,
)

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_MOST_WAITING = 16
_VALUES_A_BLOCK = 512


class Detector:
    """Learns from the first `learn` frames, then reports changes. docs/library.md has the rest.

    >>> rows = np.random.default_rng(1).normal([3, 54], [0.1, 2], size=(1300, 2))
    >>> rows[1200:, 1] += 8
    >>> [event] = Detector(["flow", "temp"], learn=1000).update_many(rows)
    >>> event.kind, event.channels, event.directions, event.onset
    ('raised', ('temp',), ('up',), 1200)
    """

    __slots__ = (
        "_done",
        "_headroom",
        "_mode_column",
        "_mode_now",
        "_modes",
        "_tie_breaker",
        "_waiting",
        "_waiting_held",
        "_waiting_rows",
        "channels",
    )  # fmt: skip

    def __init__(
        self,
        channels: Sequence[str],
        *,
        learn: int | str | None = 1000,
        context: Sequence[str] = (),
        mode: str | None = None,
        seed: int = 0,
        method: str = "robust",
        tolerance: float | None = None,
        false_alarm_every: float | str = 1_000_000,
        every: str | None = None,
        bet: str | None = None,
        rule: str | None = None,
        window: int | None = None,
        significance: float | None = None,
    ) -> None:
        if isinstance(learn, str):
            learn = _frames_in("learn", learn, every)
        if isinstance(false_alarm_every, str):
            false_alarm_every = _frames_in("false_alarm_every", false_alarm_every, every)
        _refuse(
            channels,
            learn=learn,
            context=context,
            mode=mode,
            seed=seed,
            method=method,
            tolerance=tolerance,
            false_alarm_every=false_alarm_every,
            bet=bet,
            rule=rule,
            window=window,
            significance=significance,
        )
        settings = Settings(
            channels=tuple(name for name in channels if name != mode),
            context=tuple(context),
            method=method,
            tolerance=DEFAULT_TOLERANCE if tolerance is None else float(tolerance),
            false_alarm_every=float(false_alarm_every),
            bet=bet or "odd",
            rule=rule or default_rule(bet),
            window=int(window or 50),
            significance=float(significance or 0.05),
        )
        column = None if mode is None else list(channels).index(mode)
        modes = Modes(settings, None if learn is None else int(learn))
        self._start(tuple(channels), int(seed), modes, column, math.nan, 0)

    def _start(
        self,
        channels: tuple[str, ...],
        seed: int,
        modes: Modes,
        mode_column: int | None,
        mode_now: float,
        frames: int,
    ) -> None:
        self.channels = channels
        self._tie_breaker = TieBreaker(seed)
        self._modes = modes
        self._mode_column = mode_column
        self._mode_now = mode_now
        self._done = frames
        # Frames that provably cannot cause an event wait here, and go through as one block.
        self._waiting_rows = np.empty((_MOST_WAITING + 1, len(channels)))
        self._waiting_held: Mask | None = None
        self._waiting = 0
        self._headroom = 0

    def update(self, row: ArrayLike, held: ArrayLike | None = None) -> list[Event]:
        """Take one frame: a value for each channel, NaN or None where it is missing."""
        flags = None if held is None else np.asarray(held).reshape(1, -1)
        return self.update_many(np.asarray(row, dtype=float).reshape(1, -1), flags)

    def update_many(self, rows: ArrayLike, held: ArrayLike | None = None) -> list[Event]:
        """Take a frame a row. `held` marks values that were carried over instead of measured."""
        values, flags = self._checked(rows, held)
        start, stop = self._waiting, self._waiting + len(values)
        if stop > len(self._waiting_rows):
            return self._flush() + self._process(values, flags, None)
        self._waiting_rows[start:stop] = values
        if flags is not None:
            if self._waiting_held is None:
                self._waiting_held = np.zeros(self._waiting_rows.shape, dtype=bool)
            self._waiting_held[start:stop] = flags
        self._waiting = stop
        return self._flush() if stop > self._headroom else []

    def trace(self, rows: ArrayLike, held: ArrayLike | None = None) -> tuple[list[Event], Trace]:
        """`update_many`, and what the test saw at each frame."""
        values, flags = self._checked(rows, held)
        trace = Trace.blank(len(values))
        return self._flush() + self._process(values, flags, trace), trace

    def _checked(self, rows: ArrayLike, held: ArrayLike | None) -> tuple[Floats, Mask | None]:
        values, width = np.asarray(rows, dtype=float), len(self.channels)
        if values.ndim == 1 and (width == 1 or not values.size):
            values = values.reshape(-1, width)
        if values.ndim != 2 or values.shape[1] != width:
            raise ValueError(f"each frame needs {width} values, but the shape is {values.shape}")
        return values, None if held is None else np.asarray(held, dtype=bool).reshape(values.shape)

    def _flush(self) -> list[Event]:
        count, held = self._waiting, self._waiting_held
        if not count:
            return []
        self._waiting, self._waiting_held = 0, None
        rows = self._waiting_rows[:count]
        return self._process(rows, None if held is None else held[:count], None)

    def _process(self, rows: Floats, held: Mask | None, trace: Trace | None) -> list[Event]:
        events: list[Event] = []
        most = max(_VALUES_A_BLOCK // len(self.channels), 128)
        start = 0
        while start < len(rows):
            part, mode = rows[start : start + most], 0.0
            if self._mode_column is not None:
                part, mode = self._one_mode(part, self._mode_column)
            part = part[: int(min(self._modes.frames_until_turn(mode), most))]
            if not np.maximum.reduce(np.abs(part), axis=None) <= LARGEST:
                part = np.where(np.isfinite(part), np.clip(part, -LARGEST, LARGEST), np.nan)
            stop = start + len(part)
            flags = None if held is None else held[start:stop]
            if flags is not None and self._mode_column is not None:
                flags = np.delete(flags, self._mode_column, axis=1)
            ties = self._tie_breaker.at(self._done, len(part))
            block = Block(self._done, part, flags, ties, trace and trace.part(start, stop))
            events += self._modes.update(mode, block)
            self._done += len(part)
            start = stop
        self._headroom = int(min(self._modes.headroom, _MOST_WAITING))
        return events

    def _one_mode(self, rows: Floats, column: int) -> tuple[Floats, float]:
        """The leading rows that share a mode, without that column. A missing mode is the last."""
        given = rows[:, column : column + 1]
        modes = fill_forward(given, np.isfinite(given), np.array([self._mode_now])).ravel()
        self._mode_now = mode = float(modes[0])
        same = np.isnan(modes) if math.isnan(mode) else modes == mode
        count = len(rows) if same.all() else int(same.argmin())
        return np.delete(rows[:count], column, axis=1), mode

    def _settled(self) -> Modes:
        """The state with no frame waiting, about to be read or changed."""
        self._flush()
        self._headroom = 0
        return self._modes

    def finish_learning(self) -> None:
        """End the learning period now, if it has at least 20 frames."""
        if self.learning and self.learned_frames >= LEAST_LEARNING:
            self._settled().finish_learning()

    def accept(self) -> list[Event]:
        """End every standing alarm as `accepted`, and learn afresh from the next frame."""
        modes = self._settled()
        self._modes = Modes(modes.settings, modes.learn)
        alarms = {event.cause: event for event in modes.alarms.values()}
        return [replace(e, kind="accepted", frame=self._done - 1) for e in alarms.values()]

    def set_false_alarm_every(self, frames: float) -> None:
        _refuse(self.channels, false_alarm_every=frames)
        self._settled().configure(replace(self._modes.settings, false_alarm_every=float(frames)))

    def set_tolerance(self, tolerance: float | None) -> None:
        _refuse(self.channels, method=self._modes.settings.method, tolerance=tolerance)
        value = DEFAULT_TOLERANCE if tolerance is None else float(tolerance)
        self._settled().configure(replace(self._modes.settings, tolerance=value))

    @property
    def frames(self) -> int:
        return self._done + self._waiting

    @property
    def learning(self) -> bool:
        return self._modes.learning

    @property
    def learned_frames(self) -> int:
        return self._modes.learned + (self._waiting if self.learning else 0)

    @property
    def level(self) -> float:
        """The deviation level: 0 at rest, 1 in alarm."""
        return self._settled().level

    @property
    def standing(self) -> tuple[Cause, ...]:
        return tuple(dict.fromkeys(cause for cause, _ in self._modes.alarms))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is doubtful about what was learned, in plain words."""
        named = self._mode_column is not None
        return tuple((self._settled() if named else self._modes).warnings(named=named))

    def normal(self) -> dict[str, Normal]:
        """For each channel, the band that is expected now. All NaN while learning."""
        found = self._settled().normal(0.0 if self._mode_column is None else self._mode_now)
        return {name: found.get(name, Normal()) for name in self.channels}

    def snapshot(self) -> dict[str, Any]:
        """The whole state, as values that msgpack can store."""
        return snapshot.pack(
            {
                "channels": self.channels,
                "seed": self._tie_breaker.seed,
                "modes": self._settled(),
                "mode_column": self._mode_column,
                "mode_now": self._mode_now,
                "frames": self._done,
            }
        )

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        """A detector that goes on exactly as the one that gave the snapshot would have."""
        detector = cls.__new__(cls)
        detector._start(**snapshot.unpack(state))
        return detector


def memory_needed(channels: int, modes: bool) -> int:
    """The most bytes that a detector holds. It is largest while it learns."""
    return (MOST_MODES if modes else 1) * ((capacity(channels) + RUN) * channels * 8 + 3000) + 3000


def _refuse(channels: Sequence[str], **keywords: Any) -> None:
    if found := problems(channels, **keywords):
        raise ValueError("; ".join(f"{key} {reason}" for key, reason in found))


def _frames_in(key: str, duration: str, every: str | None) -> int:
    if every is None:
        raise ValueError(f'{key} is a duration, so give the time between frames too: every="1s"')
    return round(Duration.parse(duration).seconds / Duration.parse(every).seconds)
