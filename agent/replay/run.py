"""A recording through one stream's Watch, with a tally of what came out."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from agent.alarms.alarm import Alarm
from agent.alarms.watch import DETECTED, Watch, stream_point
from agent.config.model import Stream
from agent.detect.arrays import Floats, Ints, Mask
from agent.detect.engine import Trace
from agent.recordings import Recording
from agent.recordings.streams import learn_from_history, stream_blocks
from agent.replay.downsample import Outline

_MOST_KEPT = 40
_BAND_EVERY_MS, _BAND_EVERY_ROWS = 3_600_000, 256
_CAUSES = (*DETECTED, "limit")


class Replay:
    """Frame numbers count the file's rows from 0, also when the stream learned from history."""

    def __init__(self, recording: Recording, stream: Stream, *, outlined: bool = False) -> None:
        self.recording = recording
        self.stream = stream
        self.frames = 0
        self.frames_in_alarm = 0
        self.first_ms = self.last_ms = 0
        self.raised = self.notices = 0
        self.first_raised: list[Alarm] = []
        """The alarms that were raised, as far as a picture can mark them."""
        self.blamed: Counter[str] = Counter()
        """How often each channel was named first in a new alarm."""
        self.named: dict[str, None] = {}
        """Every channel that an event has named, in order of appearance."""
        self.standing: set[str] = set()
        self.outline = Outline(len(stream.channels)) if outlined else None
        self._blocks = stream_blocks(recording, stream)
        self._traces: list[Trace] = []
        if not recording.zoned:
            stream = replace(stream, timezone="UTC")  # the file's times are local as they stand
        self.watch = stream_point(stream.name, stream, self._traces.append if outlined else None)
        if isinstance(self.watch, Watch):
            self.watch.has_times = recording.timed
        self._frames_before = 0
        if stream.history is not None and isinstance(self.watch, Watch):
            self.watch.start_from(learn_from_history(stream, recording.notes.say, lambda: None))
            self.watch.reconcile(0)
            self._frames_before = self.watch.detector.frames

    def run(self) -> Iterator[list[Alarm]]:
        """The alarms of each block of rows; mostly none."""
        step_ms = 1000 * (self.stream.every.seconds if self.stream.every else 1)
        for block in self._blocks:
            times_ms, rows = block.times_ms, block.rows
            if times_ms is None:
                times_ms = ((self.frames + np.arange(len(rows))) * step_ms).astype(np.int64)
            if not self.frames:
                self.first_ms = int(times_ms[0])
            self.last_ms = int(times_ms[-1])
            alarms = []
            for piece in self._pieces(times_ms):
                held = None if block.held is None else block.held[piece]
                alarms += self._feed(times_ms[piece], rows[piece], held)
            yield alarms

    def _pieces(self, times_ms: Ints) -> list[slice]:
        """A picture wants the expected band for each hour, as far as it can show them."""
        if self.outline is None:
            return [slice(None)]
        step_ms = max(abs(int(times_ms[-1] - times_ms[0])) / len(times_ms), 1)
        size = min(max(round(_BAND_EVERY_MS / step_ms), 1), _BAND_EVERY_ROWS)
        size = max(size, self.outline.width)
        return [slice(start, start + size) for start in range(0, len(times_ms), size)]

    def _feed(self, times_ms: Ints, rows: Floats, held: Mask | None) -> list[Alarm]:
        alarms = [self._renumbered(a) for a in self.watch.feed(times_ms.tolist(), rows, held)]
        in_alarm = self._tally(alarms, len(rows))
        if self.outline is not None:
            traces = self._traces or [_without_detector(len(rows))]
            normal = [(band.low, band.high) for band in self.watch.normal().values()]
            self.outline.add(times_ms, rows, traces, in_alarm, normal)
            self._traces.clear()
        self.frames += len(rows)
        return alarms

    def _renumbered(self, alarm: Alarm) -> Alarm:
        frame, onset = (
            max(0, n - self._frames_before) for n in (alarm.event.frame, alarm.event.onset)
        )
        return replace(alarm, event=replace(alarm.event, frame=frame, onset=onset))

    def _tally(self, alarms: list[Alarm], count: int) -> NDArray[np.bool_]:
        in_alarm = np.tile([cause in self.standing for cause in _CAUSES], (count, 1))
        for alarm in alarms:
            event = alarm.event
            self.named |= dict.fromkeys(event.channels)
            if event.kind == "raised" and event.cause == "drift":
                self.standing.add(event.cause)
                self.notices += 1
            elif event.kind == "raised":
                self.standing.add(event.cause)
                self.raised += 1
                self.blamed.update(event.channels[:1])
                if len(self.first_raised) < _MOST_KEPT:
                    self.first_raised.append(alarm)
            elif event.kind != "updated":
                self.standing.discard(event.cause)
            row = max(0, event.frame - self.frames)
            in_alarm[row:, _CAUSES.index(event.cause)] = event.cause in self.standing
        self.frames_in_alarm += int(
            np.delete(in_alarm, _CAUSES.index("drift"), axis=1).any(axis=1).sum()
        )
        in_alarm[:, DETECTED.index("change")] |= in_alarm[:, -1]  # a picture shades both alike
        return in_alarm[:, :-1]


def _without_detector(frames: int) -> Trace:
    """No p-values and no evidence, but a threshold, since a frame without one is learning."""
    return replace(Trace.blank(frames), threshold=np.ones(frames))
