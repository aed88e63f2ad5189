"""The stream to replay: from the config, from the file's columns, and from the flags."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from agent.config.model import Channel, Config, Stream
from agent.detect.durations import Duration
from agent.detect.settings import MOST_CHANNELS, problems
from agent.recordings import Recording
from agent.text import printable

_TIMED_SETTINGS = ("learn", "false_alarm_every", "accept_after")


class ReplayError(ValueError):
    """What was asked for does not suit the file or the config."""


def configured_stream(config: Config, name: str | None) -> Stream:
    if name is None and len(config.streams) == 1:
        return next(iter(config.streams.values()))
    for stream in config.streams.values():
        if name == stream.name or (stream.wildcard and (name or "").startswith(f"{stream.name}.")):
            return stream
    cause = "give --stream" if name is None else f"there is no stream {name!r}"
    raise ReplayError(f"{cause}; the config has {printable(', '.join(config.streams), 600)}")


def stream_from_columns(
    recording: Recording, channels: Sequence[str], context: Sequence[str], mode: str | None
) -> Stream:
    """With no `channels`, every column that looks like readings. Names take the file's spelling."""
    channels, context = ([recording.spelled(n) for n in names] for names in (channels, context))
    mode = None if mode is None else recording.spelled(mode)
    asked_for = [*context, *([] if mode is None else [mode])]
    names = dict.fromkeys([*(channels or _readings(recording, asked_for)), *asked_for])
    return Stream(
        name=recording.path.name,
        source="",
        channels=tuple(map(Channel, names)),
        context=tuple(context),
        mode=mode,
    )


def narrowed(
    stream: Stream, channels: Sequence[str], context: Sequence[str], mode: str | None
) -> Stream:
    """A configured stream, with the flags that choose among its channels."""
    for name in (*channels, *context, *([] if mode is None else [mode])):
        if name not in stream.names:
            known = ", ".join(stream.names)
            raise ReplayError(f"{stream.name} has no channel {name!r}; it has {known}")
    context, mode = tuple(context) or stream.context, mode or stream.mode
    wanted = {*(channels or stream.names), *context, mode}
    kept = tuple(channel for channel in stream.channels if channel.name in wanted)
    return replace(stream, channels=kept, context=context, mode=mode)


def with_settings(stream: Stream, settings: Mapping[str, Any], recording: Recording) -> Stream:
    """Those of `settings` that are not None replace the stream's own. The whole is checked."""
    given = {key: value for key, value in settings.items() if value is not None}
    if "learn" in given:
        given["history"] = None
    if given.get("method", stream.method) != stream.method:
        given = dict.fromkeys(("tolerance", "bet", "rule", "window", "significance")) | given
    stream = replace(stream, **given)
    timed = [key for key in _TIMED_SETTINGS if isinstance(getattr(stream, key), Duration)]
    delays = ["delay" for channel in stream.channels if channel.limits and channel.limits.delay]
    if (durations := timed + delays) and not recording.timed and stream.every is None:
        raise ReplayError(
            f"{durations[0]} is a duration, but no times were found in the file: name their column "
            "with --time, or give a number of rows"
        )
    keys = ("context", "mode", *settings.keys() - set(timed))
    if found := problems(stream.names, **{key: getattr(stream, key) for key in keys}):
        raise ReplayError("; ".join(f"--{key.replace('_', '-')} {why}" for key, why in found))
    return stream


def _readings(recording: Recording, asked_for: list[str]) -> list[str]:
    left_out = {name: why for name, why in recording.left_out().items() if name not in asked_for}
    listing = ", ".join(f"{name} ({why})" for name, why in left_out.items())
    names = [name for name in recording.columns if name not in left_out]
    if not names:
        found = f"; name one with --channels: {printable(listing, 600)}" if listing else ""
        raise ReplayError(f"{recording.path}: no column looks like readings{found}")
    if len(names) > MOST_CHANNELS:
        raise ReplayError(
            f"{recording.path} has {len(names)} columns of readings, and a stream takes "
            f"{MOST_CHANNELS}: choose with --channels"
        )
    if listing:
        recording.notes.say(f"not watched, unless named in --channels: {listing}")
    return names
