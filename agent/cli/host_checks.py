"""What a sound config may still trip over on this machine. No port or connection is opened."""

import os

from agent.config.model import Config
from agent.config.sources import Broker, MqttSource
from agent.config.table import Problem
from agent.mqtt.tls import TlsFileError, context_for


def unusable_certificates(config: Config) -> list[Problem]:
    brokers = {config.upstream.broker: "upstream"}
    for name, source in config.sources.items():
        if isinstance(source, MqttSource):
            brokers.setdefault(source.broker, f"source.{name}")
    problems = []
    for broker, place in brokers.items():
        try:
            if _has_files_to_try(broker):
                context_for(broker)
        except TlsFileError as error:
            problems.append(Problem(place, str(error)))
    return problems


def obstacles(config: Config) -> list[Problem]:
    """No mistakes: the port may be plugged in later, and the agent may run as another user."""
    found = []
    for name, source in config.sources.items():
        port = "" if isinstance(source, MqttSource) or not source.line else source.line.port
        if port.startswith("/") and not os.path.exists(port):
            found.append(Problem(f"source.{name}.port", f"{port} is not there now"))
    folder = config.agent.state_dir.absolute()
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if not os.path.isdir(nearest):
        found.append(Problem("agent.state_dir", f"{nearest} is not a folder"))
    elif not os.access(nearest, os.W_OK | os.X_OK):
        cause = f"this user cannot write to {folder}; whoever runs the agent must be able to"
        found.append(Problem("agent.state_dir", cause))
    return found


def _has_files_to_try(broker: Broker) -> bool:
    """A systemd credential can be read by the service alone."""
    files = [file for file in (broker.ca_file, broker.cert_file, broker.key_file) if file]
    return bool(files) and all(os.access(file, os.R_OK) for file in files)
