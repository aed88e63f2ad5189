"""What a sound config may still trip over on this machine. No port or connection is opened."""

import os
from collections.abc import Iterator
from pathlib import Path

from agent.alarms.detector_input import has_detector
from agent.cli.service_user import ServiceUser
from agent.config.model import Config, Stream
from agent.config.sources import BROADCAST, Broker, ModbusSource, MqttSource
from agent.config.table import Problem
from agent.mqtt.tls import TlsFileError, context_for
from agent.sources.port_faults import who_may_open

_SERVICE_STATE_DIR = Path("/var/lib/driftbell")
_CREDENTIALS = "/run/credentials"


def unusable_certificates(config: Config) -> list[Problem]:
    problems = []
    for broker, place in _brokers(config).items():
        try:
            if _has_files_to_try(broker):
                context_for(broker)
        except TlsFileError as error:
            problems.append(Problem(place, str(error)))
    return problems


def unworkable_streams(config: Config) -> list[Problem]:
    """Mistakes that cost one stream. The daemon reports them too, but runs the other streams."""
    problems = []
    for name, stream in config.streams.items():
        source = config.sources[stream.source]
        if isinstance(source, ModbusSource) and source.line and stream.unit_id == 0:
            problems.append(Problem(f"stream.{name}.unit_id", f"{BROADCAST}: use 1 to 247"))
        if _has_history_to_try(stream):
            from agent.recordings.streams import history_problem

            if cause := history_problem(stream):
                problems.append(Problem(f"stream.{name}.history", cause))
    return problems


def obstacles(config: Config, service: ServiceUser | None) -> list[Problem]:
    """No mistakes, since a port may be plugged in later, and access may be granted.

    Access is judged for the `service`, or without one for whoever runs this.
    """
    who = "this user" if service is None else f"the service's user, {service.name},"
    may = os.access if service is None else service.may
    found = []
    for place, port in _ports(config):
        if not os.path.exists(port):
            found.append(Problem(place, f"{port} is not there now"))
        elif not may(Path(port), os.R_OK | os.W_OK):
            found.append(Problem(place, f"{who} cannot open {port}: {who_may_open(port)}"))
    for place, file in _files(config):
        if os.path.exists(file) and not may(file, os.R_OK):
            found.append(Problem(place, f"{who} cannot read {file}"))
    folder = config.agent.state_dir.absolute()
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    made_by_systemd = service is not None and folder == _SERVICE_STATE_DIR
    if not os.path.isdir(nearest):
        found.append(Problem("agent.state_dir", f"{nearest} is not a folder"))
    elif not made_by_systemd and not may(nearest, os.W_OK | os.X_OK):
        cause = f"{who} cannot write to {folder}; whoever runs the agent must be able to"
        found.append(Problem("agent.state_dir", cause))
    return found


def _brokers(config: Config) -> dict[Broker, str]:
    """Each with the first table that names it."""
    brokers = {config.upstream.broker: "upstream"}
    for name, source in config.sources.items():
        if isinstance(source, MqttSource):
            brokers.setdefault(source.broker, f"source.{name}")
    return brokers


def _ports(config: Config) -> Iterator[tuple[str, str]]:
    for name, source in config.sources.items():
        if not isinstance(source, MqttSource) and source.line and source.line.port.startswith("/"):
            yield f"source.{name}.port", source.line.port


def _files(config: Config) -> Iterator[tuple[str, Path]]:
    for broker, place in _brokers(config).items():
        for key in ("ca_file", "cert_file", "key_file"):
            if (file := getattr(broker, key)) and not file.is_relative_to(_CREDENTIALS):
                yield f"{place}.{key}", file
    for name, stream in config.streams.items():
        if stream.history:
            yield f"stream.{name}.history", stream.history


def _has_files_to_try(broker: Broker) -> bool:
    """A systemd credential can be read by the service alone."""
    files = [file for file in (broker.ca_file, broker.cert_file, broker.key_file) if file]
    return bool(files) and all(os.access(file, os.R_OK) for file in files)


def _has_history_to_try(stream: Stream) -> bool:
    """A file that is not there is only noted: it may have been cleared away after the learning."""
    if stream.history is None or not has_detector(stream):
        return False
    return os.path.isfile(stream.history) and os.access(stream.history, os.R_OK)
