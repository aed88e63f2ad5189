"""A recording as the frames of a configured stream."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import nan

from agent.alarms.timed_detector import new_detector
from agent.config.model import Channel, Stream
from agent.detect.detector import Detector
from agent.recordings.model import Block, RecordingError
from agent.recordings.recording import Recording, open_recording
from agent.streams.channels import Converter


def stream_blocks(recording: Recording, stream: Stream) -> Iterator[Block]:
    """The stream's channels, in its order.

    A column with a channel's name holds finished values, as the flight recorder and a plant's
    historian save them. A column named like the channel's `path` holds what the device sent.
    """
    names, converters = [], {}
    for place, channel in enumerate(stream.channels):
        name, channel = _column_for(recording, channel)
        names.append(name)
        converter = Converter(channel, is_mode=False)
        if not converter.changes_nothing:
            converters[place] = converter
    mode = names[stream.names.index(stream.mode)] if stream.mode else None
    return (_converted(block, converters) for block in recording.blocks(names, mode))


def learn_from_history(
    stream: Stream, on_note: Callable[[str], object], on_progress: Callable[[], object]
) -> Detector:
    """A detector that has learned from all of the stream's `history` file."""
    assert stream.history is not None
    detector = new_detector(stream, open_ended=True)
    with open_recording(stream.history) as recording:
        for block in stream_blocks(recording, stream):
            detector.update_many(block.rows)
            on_progress()
        for note in recording.notes.drain():
            on_note(f"{stream.history.name}: {note}")
    detector.finish_learning()
    if detector.learning:
        raise RecordingError(
            f"{stream.history} has too few usable rows ({detector.learned_frames})"
        )
    return detector


def history_problem(stream: Stream) -> str:
    """Why the stream's `history` file cannot be opened or lacks a column; empty if all is well."""
    assert stream.history is not None
    try:
        with open_recording(stream.history) as recording:
            stream_blocks(recording, stream)
    except RecordingError as error:
        return str(error)
    return ""


def _column_for(recording: Recording, channel: Channel) -> tuple[str, Channel]:
    """The column's name, and the channel with only the steps that are still to be taken."""
    path = (channel.path or "").replace('"', "")
    if not recording.has(channel.name) and recording.has(path):
        if channel.counter and not recording.timed:
            raise RecordingError(f"{channel.name} is a counter, so the file needs a time column")
        return path, channel
    if channel.counter or (channel.scale, channel.offset) != (1, 0):
        recording.notes.say(
            f"{channel.name} is taken as finished values: scale, offset and counter are not applied"
        )
        channel = replace(channel, scale=1.0, offset=0.0, counter=False, missing=())
    return channel.name, channel


def _converted(block: Block, converters: dict[int, Converter]) -> Block:
    for place, converter in converters.items():
        times_ms = [0] * len(block.rows) if block.times_ms is None else block.times_ms.tolist()
        values = map(converter.convert, block.rows[:, place].tolist(), (t / 1000 for t in times_ms))
        block.rows[:, place] = [nan if value is None else value for value in values]
    return block
