"""The public face of the mathematics."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from agent.detect import snapshot
from agent.detect.arrays import Floats, Mask, fill_forward, first_true
from agent.detect.buffer import RUN, capacity
from agent.detect.conformal.scaling import LARGEST
from agent.detect.conformal.ties import TieBreaker
from agent.detect.durations import Duration
from agent.detect.engine import Block, Trace
from agent.detect.event import Cause, Event
from agent.detect.layers import Layers
from agent.detect.normal import Normal
from agent.detect.settings import (
    DEFAULT_TOLERANCE,
    LEAST_LEARNING,
    MOST_MODES,
    Settings,
    default_rule,
    problems,
)
from agent.detect.timezones import LATEST_TIME
from agent.detect.waiting import MOST_WAITING, PostponedFrames, WaitingFrames

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_VALUES_A_BLOCK = 2048  # a row costs least near here, where the arrays still fit the cache
_TIME_LAYER_BYTES, _TIME_LAYER_BYTES_A_CHANNEL = 4000, 7900  # traced, for 1 to 64 channels


class Detector:
    """Learns from the first `learn` frames, then reports changes. docs/library.md has the rest.

    >>> rows = np.random.default_rng(1).normal([3, 54], [0.1, 2], size=(1300, 2))
    >>> rows[1200:, 1] += 8
    >>> [event] = Detector(["flow", "temp"], learn=1000).update_many(rows)
    >>> event.kind, event.channels, event.directions, event.onset
    ('raised', ('temp',), ('up',), 1200)
    """

    __slots__ = (
        "_before_accept",
        "_done",
        "_layers",
        "_mode_column",
        "_mode_now",
        "_postponed",
        "_tie_breaker",
        "_waiting",
        "channels",
    )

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
        follow: bool = True,
        timezone: str | None = "UTC",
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
            follow=follow,
            timezone=timezone,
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
            follow=follow,
            timezone=timezone,
        )
        column = None if mode is None else list(channels).index(mode)
        layers = Layers(settings, None if learn is None else int(learn), has_modes=mode is not None)
        self._start(tuple(channels), int(seed), layers, column, math.nan, 0, None)

    def _start(
        self,
        channels: tuple[str, ...],
        seed: int,
        layers: Layers,
        mode_column: int | None,
        mode_now: float,
        frames: int,
        before_accept: bytes | None,
    ) -> None:
        self.channels = channels
        self._tie_breaker = TieBreaker(seed)
        self._layers = layers
        self._mode_column = mode_column
        self._mode_now = mode_now
        self._done = frames
        self._before_accept = before_accept
        self._waiting = WaitingFrames(len(channels))
        self._postponed = PostponedFrames()

    def update(
        self, row: ArrayLike, held: ArrayLike | None = None, *, time: float | None = None
    ) -> list[Event]:
        """Take one frame: a value for each channel, NaN or None where it is missing."""
        flags = None if held is None else np.asarray(held).reshape(1, -1)
        times = None if time is None else [time]
        return self.update_many(np.asarray(row, dtype=float).reshape(1, -1), flags, times=times)

    def update_many(
        self, rows: ArrayLike, held: ArrayLike | None = None, *, times: ArrayLike | None = None
    ) -> list[Event]:
        """Take a frame a row. `held` marks values that were carried over instead of measured.

        `times` are in Unix seconds, NaN where one is not known.
        """
        values, flags = self._checked(rows, held)
        if not self._waiting.fits(len(values)):
            return self._flush() + self._process(values, flags, _checked_times(times, len(values)))
        return (
            []
            if self._waiting.add(values, flags, _listed_times(times, len(values)))
            else self._flush()
        )

    def trace(
        self, rows: ArrayLike, held: ArrayLike | None = None, *, times: ArrayLike | None = None
    ) -> tuple[list[Event], Trace]:
        """`update_many`, and what the tests saw at each frame."""
        values, flags = self._checked(rows, held)
        trace, checked = Trace.blank(len(values)), _checked_times(times, len(values))
        return self._flush() + self._process(values, flags, checked, trace), trace

    def _checked(self, rows: ArrayLike, held: ArrayLike | None) -> tuple[Floats, Mask | None]:
        values, width = np.asarray(rows, dtype=float), len(self.channels)
        if values.ndim == 1 and (width == 1 or not values.size):
            values = values.reshape(-1, width)
        if values.ndim != 2 or values.shape[1] != width:
            raise ValueError(f"each frame needs {width} values, but the shape is {values.shape}")
        return values, None if held is None else np.asarray(held, dtype=bool).reshape(values.shape)

    def _flush(self) -> list[Event]:
        is_steady = self._waiting.is_steady
        return (
            self._process(*self._waiting.take(), is_steady=is_steady) if self._waiting.count else []
        )

    def _catch_up(self) -> None:
        if self._postponed:
            self._layers.update_rhythm(self._postponed.take())

    def _process(
        self,
        rows: Floats,
        held: Mask | None,
        times: Floats | None,
        trace: Trace | None = None,
        *,
        is_steady: bool = False,
    ) -> list[Event]:
        if not is_steady:
            self._catch_up()
        events: list[Event] = []
        layers, most = self._layers, max(_VALUES_A_BLOCK // len(self.channels), 128)
        if layers.modes.settings.method == "paper":
            times = None
        start = 0
        while start < len(rows):
            part, mode, steady = rows[start : start + most], 0.0, None
            if times is not None and is_steady:
                steady = times[start:]
            elif times is not None and math.isnan(times[start]):
                part = part[: first_true(~np.isnan(times[start : start + most]))]
            elif times is not None:
                passed, steady = layers.enter(times[start : start + most], self._done)
                events += passed
                part = part[: len(steady)]
            if self._mode_column is not None:
                part, mode = self._one_mode(part, self._mode_column)
            part = part[: int(min(layers.modes.frames_until_turn(mode), most))]
            if not np.maximum.reduce(np.abs(part), axis=None) <= LARGEST:
                part = np.where(np.isfinite(part), np.clip(part, -LARGEST, LARGEST), np.nan)
            stop = start + len(part)
            flags = None if held is None else held[start:stop]
            if flags is not None and self._mode_column is not None:
                flags = np.delete(flags, self._mode_column, axis=1)
            ties = self._tie_breaker.at(self._done, len(part))
            block = Block(self._done, part, flags, ties, trace and trace.part(start, stop))
            block.times = None if steady is None else steady[: len(part)]
            events += layers.update(mode, block, self._postponed if is_steady else None)
            self._done += len(part)
            start = stop
        self._waiting.headroom = int(min(layers.modes.headroom, MOST_WAITING))
        if not self._postponed:
            self._waiting.ask(layers.rhythm)
        return events

    def _one_mode(self, rows: Floats, column: int) -> tuple[Floats, float]:
        """The leading rows that share a mode, without that column. A missing mode is the last."""
        given = rows[:, column : column + 1]
        modes = fill_forward(given, np.isfinite(given), np.array([self._mode_now])).ravel()
        self._mode_now = mode = float(modes[0])
        same = np.isnan(modes) if math.isnan(mode) else modes == mode
        return np.delete(rows[: first_true(~same)], column, axis=1), mode

    def _settled(self) -> Layers:
        """The state with no frame waiting, about to be read or changed."""
        self._flush()
        self._catch_up()
        self._waiting.headroom = 0
        self._waiting.ask(None)
        return self._layers

    def finish_learning(self) -> None:
        """End the learning period now, if it has at least 20 frames."""
        if self.learning and self.learned_frames >= LEAST_LEARNING:
            self._settled().finish_learning()

    def accept(self, *, keep: bool = False) -> list[Event]:
        """End every standing alarm and notice as `accepted`, and learn afresh from the next frame.

        With `keep`, forget nothing and stay on watch: the present state is normal too.
        """
        layers = self._settled()
        events = [replace(e, kind="accepted", frame=self._done - 1) for e in layers.alarms]
        if keep and not events:
            return []
        self._before_accept = snapshot.compress(layers)
        if keep:
            layers.keep(self._done)
        else:
            modes = layers.modes
            self._layers = Layers(modes.settings, modes.learn, has_modes=layers.has_modes)
        return events

    def undo_accept(self) -> list[Event]:
        """Go back to what was known before the last `accept`; ValueError if there is none.

        The alarms that stand now are cleared, and those that it ended are raised again.
        """
        if self._before_accept is None:
            raise ValueError("there is no accept to take back")
        now, frame = self._settled(), self._done - 1
        self._layers, self._before_accept = snapshot.expand(self._before_accept), None
        self._layers.configure(now.modes.settings)
        ended = [Event("cleared", e.cause, frame, e.onset, e.channels) for e in now.alarms]
        return ended + [replace(e, kind="raised", frame=frame) for e in self._layers.alarms]

    def set_false_alarm_every(self, frames: float) -> None:
        _refuse(self.channels, false_alarm_every=frames)
        self._change(false_alarm_every=float(frames))

    def set_tolerance(self, tolerance: float | None) -> None:
        _refuse(self.channels, method=self._layers.modes.settings.method, tolerance=tolerance)
        self._change(tolerance=DEFAULT_TOLERANCE if tolerance is None else float(tolerance))

    def set_follow(self, follow: bool) -> None:
        _refuse(self.channels, follow=follow)
        self._change(follow=follow)

    def set_timezone(self, timezone: str | None) -> None:
        _refuse(self.channels, timezone=timezone)
        self._change(timezone=timezone)

    def _change(self, **settings: Any) -> None:
        layers = self._settled()
        if (changed := replace(layers.modes.settings, **settings)) != layers.modes.settings:
            layers.configure(changed)

    @property
    def frames(self) -> int:
        return self._done + self._waiting.count

    @property
    def learning(self) -> bool:
        return self._layers.modes.learning

    @property
    def learned_frames(self) -> int:
        return self._layers.modes.learned + (self._waiting.count if self.learning else 0)

    @property
    def fresh_frames(self) -> int:
        """While learning: the frames so far that were more than values held over."""
        return sum(c.learned for c in self._settled().modes.calibrations.values())

    @property
    def level(self) -> float:
        """The deviation level: 0 at rest, 1 in alarm."""
        return self._settled().level

    @property
    def standing(self) -> tuple[Cause, ...]:
        """The causes in alarm. A `drift` notice is none."""
        return tuple(event.cause for event in self._layers.alarms if event.cause != "drift")

    @property
    def can_undo(self) -> bool:
        return self._before_accept is not None

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is doubtful about what was learned, in plain words."""
        named = self._mode_column is not None
        return tuple((self._settled() if named else self._layers).modes.warnings(named=named))

    def duty(self) -> dict[str, float]:
        """For each further kind of watching, the seconds of frames that it still needs."""
        rhythm = self._settled().rhythm
        return rhythm.duty() if rhythm else {}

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
                "layers": self._settled(),
                "mode_column": self._mode_column,
                "mode_now": self._mode_now,
                "frames": self._done,
                "before_accept": self._before_accept,
            }
        )

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        """A detector that goes on exactly as the one that gave the snapshot would have."""
        detector = cls.__new__(cls)
        detector._start(**snapshot.unpack(state))
        return detector


def _listed_times(times: Any, count: int) -> list[float] | None:
    is_one = type(times) is list and len(times) == count == 1  # the daemon's usual case
    if is_one and type(times[0]) is float and abs(times[0]) < LATEST_TIME:
        return [times[0]]
    checked = _checked_times(times, count)
    return None if checked is None else checked.tolist()


def _checked_times(times: ArrayLike | None, count: int) -> Floats | None:
    if times is None:
        return None
    if np.asarray(times).dtype.kind in "Mm":
        raise ValueError("times must be numbers of Unix seconds, not dates")
    seconds = np.asarray(times, dtype=float)
    if seconds.shape != (count,):
        raise ValueError(f"{count} frames need {count} times, but the shape is {seconds.shape}")
    if np.count_nonzero(np.abs(seconds) >= LATEST_TIME):
        raise ValueError(
            f"times are in Unix seconds, and {np.nanmax(np.abs(seconds)):g} is too large"
        )
    return seconds


def memory_needed(channels: int, modes: bool) -> int:
    """The most bytes that a detector holds. It is largest while it learns."""
    learning = (capacity(channels) + RUN) * channels * 8 + 3000
    hours = _TIME_LAYER_BYTES + _TIME_LAYER_BYTES_A_CHANNEL * channels
    return (MOST_MODES * learning if modes else learning + hours) + 3000


def _refuse(channels: Sequence[str], **keywords: Any) -> None:
    if found := problems(channels, **keywords):
        raise ValueError("; ".join(f"{key} {reason}" for key, reason in found))


def _frames_in(key: str, duration: str, every: str | None) -> int:
    if every is None:
        raise ValueError(f'{key} is a duration, so give the time between frames too: every="1s"')
    return round(Duration.parse(duration).seconds / Duration.parse(every).seconds)
