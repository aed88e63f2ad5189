"""driftbell check: every mistake in a config file, or what the file will do."""

import argparse
import os
import sys
from pathlib import Path

from agent.alarms.describe import span
from agent.alarms.detector_input import detector_columns, has_detector
from agent.cli.host_checks import obstacles, unusable_certificates, unworkable_streams
from agent.cli.service_user import service_user
from agent.config.load import ConfigError, load
from agent.config.model import DEFAULT_PATH, Config, Stream
from agent.config.sources import MqttSource, SerialSource, SourceConfig
from agent.detect.detector import memory_needed
from agent.detect.durations import Duration
from agent.store.recorder import frames_before
from agent.store.volatile import why_volatile
from agent.text import printable

_STREAMS_SHOWN = 50
# Config, routing, life cycle and retained state, in bytes, as measured in the running daemon.
_FOR_A_STREAM = 11_000
_FOR_A_CHANNEL = 500


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-c", "--config", type=Path, default=DEFAULT_PATH, metavar="FILE",
        help="the config file (default: %(default)s)",
    )  # fmt: skip


def execute(args: argparse.Namespace) -> int:
    try:
        config = load(args.config, credentials=False)
        if problems := unusable_certificates(config) + unworkable_streams(config):
            raise ConfigError(problems, str(args.config))
    except ConfigError as error:
        print(error, file=sys.stderr)
        return 2
    print(f"{printable(str(args.config))} is valid.")
    for line in _summary(config) + _remarks(config, args.config):
        print(printable(line, 400))
    return 0


def predicted_memory(config: Config) -> int:
    """Bytes for all the streams, with every wildcard at its cap and every mode in use."""
    recorded, total = frames_before(config), 0
    for stream in config.streams.values():
        channels = len(stream.channels)
        detector = 0
        if has_detector(stream):
            detector = memory_needed(len(detector_columns(stream)), stream.mode is not None)
        recorder = recorded * (1 + channels) * 8
        total += stream.most * (detector + recorder + _FOR_A_STREAM + _FOR_A_CHANNEL * channels)
    return total


def _summary(config: Config) -> list[str]:
    lines = [f"  alarms go to {config.upstream.broker.url} under driftbell/{config.agent.id}/"]
    lines.append(f"  state is kept in {config.agent.state_dir}")
    lines += [f"  source {name}: {_place(source)}" for name, source in config.sources.items()]
    streams = list(config.streams.values())
    lines += [f"  stream {stream.name}: {_contents(stream)}" for stream in streams[:_STREAMS_SHOWN]]
    if len(streams) > _STREAMS_SHOWN:
        lines.append(f"  and {len(streams) - _STREAMS_SHOWN} more streams")
    count = sum(stream.most for stream in streams)
    memory = predicted_memory(config)
    at_most = any(stream.wildcard or stream.mode for stream in streams)
    lines.append(
        f"Memory for {count} stream{'s' * (count > 1)}: {'up to' if at_most else 'about'} "
        f"{memory / 1024:.0f} KiB, on top of the agent's own."
    )
    return lines


def _remarks(config: Config, path: Path) -> list[str]:
    # Root may open anything, so a check under sudo would prove nothing about the service.
    for_service = os.geteuid() == 0 or path.absolute() == DEFAULT_PATH
    notes = *config.notes, *obstacles(config, service_user() if for_service else None)
    lines = [f"Note: {note}" for note in notes]
    if warning := why_volatile(config.agent.state_dir):
        lines.append(f"Warning: {warning}")
    return lines


def _place(source: SourceConfig) -> str:
    if isinstance(source, MqttSource):
        return source.broker.url
    if isinstance(source, SerialSource):
        return f"{source.format} on {source.line.port} at {source.line.baud} baud"
    if source.line is not None:
        return f"Modbus RTU on {source.line.port} at {source.line.baud} baud"
    return f"Modbus TCP at {source.host}:{source.port}"


def _contents(stream: Stream) -> str:
    roles = dict.fromkeys(stream.context, " (context)") | {stream.mode or "": " (mode)"}
    names = ", ".join(
        channel.name + roles.get(channel.name, "") + " (limits)" * bool(channel.limits)
        for channel in stream.channels
    )
    devices = f", for each of up to {stream.max_devices} devices" if stream.wildcard else ""
    return f"{names} from {stream.source}{devices}; {_learning(stream)}"


def _learning(stream: Stream) -> str:
    if not has_detector(stream):
        return "limits only, nothing is learned"
    if stream.history:
        return f"learns from {stream.history.name}"
    if isinstance(stream.learn, Duration):
        return f"learns for {span(stream.learn.seconds)}"
    return f"learns for {stream.learn} frames"
