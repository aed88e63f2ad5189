"""A recording as the frames of a configured stream."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from agent.alarms.detector_input import detector_columns, detector_config, within_limits
from agent.alarms.timed_detector import new_detector
from agent.config.model import Channel, Stream
from agent.detect.arrays import Floats, Ints
from agent.detect.detector import Detector
from agent.detect.rhythm.clock import DAY
from agent.detect.timezones import LATEST_TIME, utc_offset
from agent.recordings.model import Block, Options, RecordingError
from agent.recordings.recording import Recording, open_recording


def stream_blocks(recording: Recording, stream: Stream) -> Iterator[Block]:
    """The stream's channels, in its order.

    A column with a channel's name holds finished values, as the flight recorder and a plant's
    historian save them. A column named like the channel's `path` holds what the device sent.
    """
    channels = [_as_column(recording, stream, channel) for channel in stream.channels]
    mode = channels[stream.names.index(stream.mode)].name if stream.mode else None
    return recording.blocks(channels, mode, stream.every)


def learn_from_history(
    stream: Stream, on_note: Callable[[str], object], on_progress: Callable[[], object]
) -> Detector:
    """A detector that has learned from all of the stream's `history` file."""
    assert stream.history is not None
    detector = new_detector(detector_config(stream), open_ended=True)
    columns = detector_columns(stream)
    with open_recording(stream.history, Options(match=stream.match), on_progress) as recording:
        for block in stream_blocks(recording, stream):
            kept = within_limits(stream, block.rows)
            held = None if block.held is None else block.held[kept][:, columns]
            times = _unix_seconds(recording, block.times_ms, stream.timezone)
            rows = block.rows[kept][:, columns]
            detector.update_many(rows, held, times=None if times is None else times[kept])
            on_progress()
        for note in recording.notes.drain():
            on_note(f"{stream.history.name}: {note}")
    detector.finish_learning()
    if detector.learning:
        raise RecordingError(
            f"{stream.history} has too few usable rows ({detector.learned_frames})"
        )
    return detector


def _unix_seconds(recording: Recording, times_ms: Ints | None, zone: str | None) -> Floats | None:
    """True times, so that the history's hours line up with the live ones that follow."""
    if times_ms is None or not recording.dated:
        return None
    seconds: Floats = times_ms / 1000
    seconds[np.abs(seconds) >= LATEST_TIME] = np.nan
    if not recording.zoned:
        days = np.floor(seconds / DAY)
        for day in set(days[np.isfinite(days)].tolist()):
            seconds[days == day] -= utc_offset(zone, (day + 0.5) * DAY)
    return seconds


def history_problem(stream: Stream) -> str:
    """Why the stream's `history` file cannot be opened or lacks a column; empty if all is well."""
    assert stream.history is not None
    try:
        with open_recording(stream.history, Options(match=stream.match)) as recording:
            stream_blocks(recording, stream)
    except RecordingError as error:
        return str(error)
    return ""


def _as_column(recording: Recording, stream: Stream, channel: Channel) -> Channel:
    """The channel under its column's name, with only the steps that are still to be taken."""
    is_scaled = channel.counter or (channel.scale, channel.offset) != (1, 0)
    finished = [channel.name, f"{stream.name}.{channel.name}"]
    path, topic = (channel.path or "").replace('"', ""), channel.topic or stream.topic
    raw = [path, f"{topic}.{path or channel.name}"]
    if channel.topic or len(stream.channels) == 1:
        raw.append(topic)
    name = next((n for n in (*finished, *raw) if n and recording.has(n)), channel.name)
    if name not in finished:
        if channel.counter and not recording.timed:
            raise RecordingError(f"{channel.name} is a counter, so the file needs a time column")
        # The channel's unit is that of the result, so tells nothing of what is still to be scaled.
        return replace(channel, name=name, unit="" if is_scaled else channel.unit)
    if is_scaled:
        recording.notes.say(
            f"{channel.name} is taken as finished values: scale, offset and counter are not applied"
        )
        channel = replace(channel, scale=1.0, offset=0.0, counter=False, missing=())
    return replace(channel, name=name)
