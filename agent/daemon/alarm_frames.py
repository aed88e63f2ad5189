"""The frames around a raised alarm, for `frames/<stream>`: sent at once, and again when whole."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from agent.alarms import wire
from agent.alarms.alarm import Alarm
from agent.alarms.stream_point import StreamPoint
from agent.daemon.curve_fields import channel_fields, rounded
from agent.detect.arrays import Floats
from agent.store.rate_limit import RateLimit
from agent.store.recorder import FRAMES_AFTER, LONGEST_WAIT
from agent.streams.messages import Frames

LARGEST_MESSAGE = 16 * 1024
MOST_CHANNELS = 8
MOST_ROWS = 400
MOST_OPEN = 200
"""Alarms whose frames are held at one time, at up to 16 KiB each."""
AT_ONCE, THEN_EVERY = 10, 600.0
"""For each stream and cause. Frames cost 200 times an alarm's bytes, perhaps on a metered link."""

_NUMBER_BYTES = 9
"""The most that msgpack takes for a time or a value."""
_FIXED_BYTES = 128
"""More than the keys, the cause, the alarm's time and the headers of the lists take."""


@dataclass(slots=True, eq=False)
class _Excerpt:
    watch: StreamPoint
    alarm: Alarm
    names: list[str]
    columns: list[int]
    """Where the time and `names` are in a row of the flight recorder."""
    table: Floats
    wanted: int
    """Frames that are still to come."""
    deadline: float
    header: wire.Message | None = None
    sent_rows: int = 0

    def extend(self, table: Floats) -> None:
        self.table = np.concatenate([self.table, table[: self.wanted, self.columns]])
        self.wanted -= min(self.wanted, len(table))

    def message(self) -> wire.Message:
        # Both messages have the band as it was at the alarm.
        self.header = self.header or channel_fields(self.watch, self.names)
        self.sent_rows = len(self.table)
        return self.header | {
            "cause": self.alarm.event.cause,
            "alarm": self.alarm.time_ms,
            "t": self.table[:, 0].astype(np.int64).tolist(),
            "rows": [rounded(row) for row in self.table[:, 1:].tolist()],
        }


class AlarmFrames:
    def __init__(self) -> None:
        self._open: dict[_Excerpt, None] = {}
        """Those that wait for more frames, oldest first."""
        self._by_stream: dict[str, list[_Excerpt]] = {}
        self._due: deque[_Excerpt] = deque()
        self._rate_limits: dict[tuple[str, str], RateLimit] = {}

    @property
    def is_due(self) -> bool:
        return bool(self._due)

    def begin(
        self,
        watch: StreamPoint,
        alarm: Alarm,
        earlier: Floats | None,
        block: Frames | None,
        now: float,
    ) -> None:
        """`earlier` has a row for each frame before `block`: its time, and then its values."""
        if len(self._due) >= MOST_OPEN:
            return
        nothing = np.empty((0, 1 + len(watch.config.channels)))
        latest = nothing if block is None else _table(block)
        after = int(np.count_nonzero(latest[:, 0] <= alarm.time_ms))
        before = np.concatenate([nothing if earlier is None else earlier, latest[:after]])
        if not len(before) or not self._is_allowed(watch.name, alarm.event.cause, now):
            return
        every_name = watch.config.names
        leading = [name for name in alarm.event.channels if name in every_name]
        names = list(dict.fromkeys([*leading, *every_name]))[:MOST_CHANNELS]
        columns = [0, *(1 + every_name.index(name) for name in names)]
        room = _rows_that_fit(names, watch.units)
        wanted = min(FRAMES_AFTER, room // 3)
        table = _thinned(before, alarm.onset_ms, room - wanted)[:, columns]
        excerpt = _Excerpt(watch, alarm, names, columns, table, wanted, now + LONGEST_WAIT)
        excerpt.extend(latest[after:])
        self._due.append(excerpt)
        if excerpt.wanted:
            if len(self._open) >= MOST_OPEN:
                self._close(next(iter(self._open)))
            self._open[excerpt] = None
            self._by_stream.setdefault(watch.name, []).append(excerpt)

    def add(self, frames: Frames) -> None:
        if frames.stream not in self._by_stream:
            return
        for excerpt in list(self._by_stream[frames.stream]):
            same_channels = frames.config.names == excerpt.watch.config.names
            if same_channels:
                excerpt.extend(_table(frames))
            if not (same_channels and excerpt.wanted):
                self._close(excerpt)

    def take(self, now: float) -> tuple[str, wire.Message] | None:
        """The next message that is due, and its stream."""
        while (oldest := next(iter(self._open), None)) and oldest.deadline <= now:
            self._close(oldest)
        if not self._due:
            return None
        excerpt = self._due.popleft()
        return excerpt.watch.name, excerpt.message()

    def _close(self, excerpt: _Excerpt) -> None:
        name = excerpt.watch.name
        del self._open[excerpt]
        self._by_stream[name].remove(excerpt)
        if not self._by_stream[name]:
            del self._by_stream[name]
        if 0 < excerpt.sent_rows < len(excerpt.table):
            self._due.append(excerpt)

    def _is_allowed(self, stream: str, cause: str, now: float) -> bool:
        limit = self._rate_limits.setdefault((stream, cause), RateLimit(AT_ONCE, THEN_EVERY))
        return limit.take(now)


def _table(frames: Frames) -> Floats:
    return np.column_stack([frames.times_ms, frames.rows])


def _rows_that_fit(names: list[str], units: dict[str, str]) -> int:
    labels = wire.encode({"ch": names, "unit": [units.get(name) for name in names]})
    header = _FIXED_BYTES + len(labels) + 2 * _NUMBER_BYTES * len(names)
    return min(MOST_ROWS, (LARGEST_MESSAGE - header) // (1 + _NUMBER_BYTES * (1 + len(names))))


def _thinned(table: Floats, onset_ms: int, most: int) -> Floats:
    """The last `most` rows, evenly spread further back if the onset would not be in the middle."""
    since_onset = int(np.count_nonzero(table[:, 0] >= onset_ms))
    table = table[-max(most, 2 * since_onset) :]
    if len(table) <= most:
        return table
    return table.take(np.linspace(0, len(table) - 1, most).round().astype(int), axis=0)
