"""A replay in words."""

import json
import math
from dataclasses import asdict
from datetime import datetime, timedelta

from agent.alarms.alarm import Alarm
from agent.alarms.describe import describe, span
from agent.alarms.watch import Watch
from agent.alarms.wire import alarm_map
from agent.detect.event import Event
from agent.recordings.notes import Notes
from agent.replay.run import Replay
from agent.text import printable

_MOST_BLAMED = 5


def as_json(event: Event) -> str:
    return json.dumps({key: _finite(value) for key, value in asdict(event).items()})


def as_line(replay: Replay, alarm: Alarm) -> str:
    when = f"{written_time(alarm.time_ms)}  " if replay.recording.dated else ""
    return f"{when}row {alarm.event.frame}  {sentence(replay, alarm)}"


def sentence(replay: Replay, alarm: Alarm) -> str:
    message = alarm_map(alarm, replay.stream.severity)
    if not replay.stream.source:
        del message["sev"]  # nobody has chosen one
    if replay.recording.dated:
        return describe(message, replay.watch.units, when=written_time)
    return describe(message | {"onset": alarm.event.onset}, replay.watch.units, "row {}".format)


def written_time(unix_ms: int) -> str:
    """In UTC, which is as the file has it where that names no zone."""
    try:
        return f"{datetime(1970, 1, 1) + timedelta(seconds=unix_ms // 1000)}"
    except OverflowError:
        return f"{unix_ms} ms"


def period(replay: Replay) -> str:
    return f"{written_time(replay.first_ms)} to {written_time(replay.last_ms)}"


def verdict(replay: Replay) -> str:
    if replay.watch.learning and not replay.raised:
        said = "no limit was passed" if replay.watch.limits.channels else "nothing was watched"
        gaps = _gaps(replay.recording.notes)
        return f"{said}{gaps}: the file ends while learning, so give a smaller --learn"
    if not replay.raised:
        return f"no alarm{_notices(replay)}{_gaps(replay.recording.notes)}"
    alarms = "1 alarm" if replay.raised == 1 else f"{replay.raised:,} alarms"
    still = " and still at the end" if replay.standing - {"drift"} else ""
    standing = f"standing for {replay.frames_in_alarm:,} of {replay.frames:,} rows{still}"
    return f"{alarms}, {standing}{_notices(replay)}{_gaps(replay.recording.notes)}"


def _notices(replay: Replay) -> str:
    count = replay.notices
    return f", and {count} notice{'s' * (count > 1)} of drift" if count else ""


def summary(replay: Replay) -> list[str]:
    stream, roles = replay.stream, (*replay.stream.context, replay.stream.mode)
    rows = f"{replay.frames:,}"
    if replay.recording.dated:
        rows += f", from {period(replay)}"
    elif replay.recording.timed:
        rows += f", over {span((replay.last_ms - replay.first_ms) / 1000)}"
    lines = [
        ("rows", rows),
        ("watched", ", ".join(c.name for c in stream.channels if c.detect and c.name not in roles)),
        ("limits", ", ".join(replay.watch.limits.channels)),
        ("context", ", ".join(stream.context)),
        ("mode", stream.mode or ""),
        ("learned", _learned(replay.watch) if isinstance(replay.watch, Watch) else ""),
        *(("warning", warning) for warning in replay.watch.warnings),
        ("result", verdict(replay)),
        ("blamed", ", ".join(f"{c} ({n})" for c, n in replay.blamed.most_common(_MOST_BLAMED))),
    ]
    return [f"{label:8} {printable(text, 600)}" for label, text in lines if text]


def _learned(watch: Watch) -> str:
    learned = f"{watch.detector.learned_frames:,} rows"
    if watch.accepts:
        learned += ", since the latest accept"
    elif watch.config.history:
        learned += f" of {watch.config.history}"
    return learned + (" (unfinished)" if watch.learning else "")


def _gaps(notes: Notes) -> str:
    """What the verdict does not cover."""
    counts = (notes.rows_left_out, "row", "left out"), (notes.values_missing, "value", "missing")
    gaps = [
        f"{n:,} {thing}{' was' if n == 1 else 's were'} {fate}" for n, thing, fate in counts if n
    ]
    return f", but {' and '.join(gaps)}" if gaps else ""


def _finite(value: object) -> object:
    """JSON has no NaN or infinity."""
    if isinstance(value, tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
