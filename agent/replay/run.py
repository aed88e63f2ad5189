"""A recording through one stream's Watch, with a tally of what came out."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from agent.alarms.alarm import Alarm
from agent.alarms.watch import DETECTED, Watch, stream_point
from agent.config.model import Stream
from agent.detect.engine import Trace
from agent.recordings import Recording
from agent.recordings.streams import learn_from_history, stream_blocks
from agent.replay.downsample import Outline

_MOST_KEPT = 40
_CAUSES = (*DETECTED, "limit")


class Replay:
    """Frame numbers count the file's rows from 0, also when the stream learned from history."""

    def __init__(self, recording: Recording, stream: Stream, *, outlined: bool = False) -> None:
        self.recording = recording
        self.stream = stream
        self.frames = 0
        self.frames_in_alarm = 0
        self.first_ms = self.last_ms = 0
        self.raised = 0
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
        self.watch = stream_point(stream.name, stream, self._traces.append if outlined else None)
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
            found = self.watch.feed(times_ms.tolist(), rows, block.held)
            alarms = [self._renumbered(alarm) for alarm in found]
            in_alarm = self._tally(alarms, len(rows))
            if self.outline is not None:
                traces = self._traces or [_without_detector(len(rows))]
                self.outline.add(times_ms, rows, traces, in_alarm)
                self._traces.clear()
            if not self.frames:
                self.first_ms = int(times_ms[0])
            self.last_ms = int(times_ms[-1])
            self.frames += len(rows)
            yield alarms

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
            if event.kind == "raised":
                self.standing.add(event.cause)
                self.raised += 1
                self.blamed.update(event.channels[:1])
                if len(self.first_raised) < _MOST_KEPT:
                    self.first_raised.append(alarm)
            elif event.kind != "updated":
                self.standing.discard(event.cause)
            row = max(0, event.frame - self.frames)
            in_alarm[row:, _CAUSES.index(event.cause)] = event.cause in self.standing
        self.frames_in_alarm += int(in_alarm.any(axis=1).sum())
        in_alarm[:, DETECTED.index("change")] |= in_alarm[:, -1]  # a picture shades both alike
        return in_alarm[:, :-1]


def _without_detector(frames: int) -> Trace:
    """No p-values and no evidence, but a threshold, since a frame without one is learning."""
    return replace(Trace.blank(frames), threshold=np.ones(frames))
