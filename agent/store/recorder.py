"""The flight recorder: each stream's latest frames, written out around an alarm."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from agent.config.model import Config
from agent.detect.arrays import Floats
from agent.store.background_writer import BackgroundWriter
from agent.store.rate_limit import RateLimit
from agent.store.recordings_folder import RecordingsFolder, file_name
from agent.streams.messages import Frames

FRAMES_AFTER = 100
LONGEST_WAIT = 3600.0
_FRAMES_BEFORE_RANGE = (100, 1500)
_SHARED_BYTES = 64 * 1024
_IN_FLIGHT = 2
_UNWRITTEN_A_STREAM = 4
_AT_ONCE, _THEN_EVERY = 4, 3 * 3600.0
_REPORT_FAILURE_FOR = 600.0


def frames_before(config: Config) -> int:
    """How many frames each stream keeps. The fewer streams there are, the more."""
    if not config.agent.recorder_limit:
        return 0
    values = sum(
        (1 + len(stream.channels)) * (stream.max_devices if stream.wildcard else 1)
        for stream in config.streams.values()
    )
    least, most = _FRAMES_BEFORE_RANGE
    return max(least, min(most, _SHARED_BYTES // (8 * max(values, 1))))


class _Ring:
    __slots__ = ("_count", "_table", "names", "rate_limits")

    def __init__(self, names: tuple[str, ...], length: int) -> None:
        self.names = names
        self._table = np.empty((length, 1 + len(names)))
        self._count = 0
        self.rate_limits: dict[str, RateLimit] = {}
        """By cause, so that a link that comes and goes cannot use up those of a real fault."""

    def add(self, times_ms: list[int], rows: Floats) -> None:
        table, length = self._table, len(self._table)
        start = self._count % length
        end = start + len(times_ms)
        if end <= length:
            table[start:end, 0] = times_ms
            table[start:end, 1:] = rows
            self._count += len(times_ms)
        elif len(times_ms) > length:
            self.add(times_ms[-length:], rows[-length:])
        else:
            self.add(times_ms[: length - start], rows[: length - start])
            self.add(times_ms[length - start :], rows[length - start :])

    def table(self) -> Floats:
        if self._count < len(self._table):
            return self._table[: self._count].copy()
        return np.roll(self._table, -(self._count % len(self._table)), axis=0)


@dataclass(slots=True)
class _Recording:
    file: str
    names: tuple[str, ...]
    table: Floats
    wanted: int
    """Frames that are still to come."""
    deadline: float


class Recorder:
    """A recording is written at once, in case the power goes too, and again when it is complete."""

    def __init__(self, folder: Path) -> None:
        self.writer = BackgroundWriter("a flight recording")
        self.unwritten: dict[str, _Recording] = {}
        """By file. Call `pump` soon again while there are any."""
        self.dropped = 0
        self._folder = RecordingsFolder(folder)
        self._limit = self._length = 0
        self._rings: dict[str, _Ring] = {}
        self._recordings: dict[str, dict[str, _Recording]] = {}
        """Those that still wait for frames, by stream and cause."""
        self._failed_at = 0.0

    def configure(self, config: Config) -> None:
        self._limit = config.agent.recorder_limit
        length, self._length = self._length, frames_before(config)
        if length != self._length:
            old, self._rings = self._rings, {}
            for stream, ring in old.items() if self._length else ():
                table = ring.table()
                self._rings[stream] = _Ring(ring.names, self._length)
                self._rings[stream].add(table[:, 0].tolist(), table[:, 1:])

    def add(self, frames: Frames) -> None:
        ring = self._rings.get(frames.stream)
        if ring is None:
            if not self._length:
                return
            ring = self._rings[frames.stream] = _Ring(frames.config.names, self._length)
        ring.add(frames.times_ms, frames.rows)
        if self._recordings and (takes := self._recordings.get(frames.stream)):
            block = np.column_stack([frames.times_ms, frames.rows])
            for take in takes.values():
                take.table = np.concatenate([take.table, block[: take.wanted]])
                take.wanted = max(0, take.wanted - len(block))
            self._finish(frames.stream, lambda take: not take.wanted)

    def latest(self, stream: str) -> Floats | None:
        """A row for each frame that is kept, oldest first: its time, and then its values."""
        ring = self._rings.get(stream)
        return None if ring is None else ring.table()

    def begin(
        self, stream: str, cause: str, time_ms: int, now: float, block: Frames | None = None
    ) -> None:
        """Call it before `add` for the block that raised the alarm, and pass that block."""
        ring = self._rings.get(stream)
        if not self._length or (ring is None and block is None):
            return
        if cause in self._recordings.get(stream, ()):
            return  # it comes and goes, and the recording under way shows that
        if ring is None:
            assert block is not None
            ring = self._rings[stream] = _Ring(block.config.names, self._length)
        rate_limit = ring.rate_limits.setdefault(cause, RateLimit(_AT_ONCE, _THEN_EVERY))
        if len(self.unwritten) > _UNWRITTEN_A_STREAM * len(self._rings) or not rate_limit.take(now):
            self.dropped += 1
            return
        up_to_alarm = sum(time <= time_ms for time in block.times_ms) if block else 0
        name = file_name(stream, cause, time_ms)
        take = _Recording(
            name, ring.names, ring.table(), up_to_alarm + FRAMES_AFTER, now + LONGEST_WAIT
        )
        self._recordings.setdefault(stream, {})[cause] = self.unwritten[name] = take

    def forget(self, stream: str) -> None:
        """The stream is gone, or has other channels now."""
        self._rings.pop(stream, None)
        if stream in self._recordings:
            self._finish(stream, lambda _: True)

    def sweep(self, now: float) -> None:
        if failures := self.writer.failures():
            self.dropped += len(failures)
            self._failed_at = now
        elif now > self._failed_at + _REPORT_FAILURE_FOR:
            self.writer.problem = ""  # the next write, which would tell, may be months away
        for stream in list(self._recordings):
            self._finish(stream, lambda take: take.deadline <= now)

    def pump(self) -> None:
        for _ in range(min(len(self.unwritten), _IN_FLIGHT - self.writer.waiting)):
            self._write_next()

    def close(self) -> None:
        self.sweep(float("inf"))
        while self.unwritten:
            self._write_next()
        self.writer.finish()

    def _finish(self, stream: str, is_complete: Callable[[_Recording], bool]) -> None:
        takes = self._recordings[stream]
        for cause in [cause for cause, take in takes.items() if is_complete(take)]:
            take = takes.pop(cause)
            self.unwritten[take.file] = take
        if not takes:
            del self._recordings[stream]

    def _write_next(self) -> None:
        take = self.unwritten.pop(next(iter(self.unwritten)))
        job = partial(self._folder.save, take.file, take.names, take.table, self._limit)
        self.writer.submit(take.file, job)
