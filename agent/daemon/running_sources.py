"""The running sources."""

from agent.config.model import Config
from agent.config.sources import ModbusSource, MqttSource
from agent.sources import Source, start_source
from agent.sources.inbox import Inbox


class RunningSources:
    """A reload leaves a source alone where it can: opening a port again resets an Arduino."""

    def __init__(self, inbox: Inbox) -> None:
        self.running: dict[str, Source] = {}
        self._inbox = inbox
        self._wiring: dict[str, object] = {}

    def stop_changed(self, config: Config | None) -> None:
        """With None, stop them all. What they have queued stays in the inbox."""
        for name in list(self.running):
            if config is None or _wiring(config, name) != self._wiring[name]:
                self.running.pop(name).stop()

    def start_missing(self, config: Config) -> None:
        for name in self._wiring.keys() - config.sources.keys():
            self._inbox.forget(name)
        self._wiring = {name: _wiring(config, name) for name in config.sources}
        for name, source in config.sources.items():
            if name not in self.running:
                streams = config.streams_of(name)
                self.running[name] = start_source(source, streams, config.agent.id, self._inbox)


def _wiring(config: Config, name: str) -> object:
    """All the settings that a source itself acts on."""
    source, streams = config.sources.get(name), config.streams_of(name)
    if isinstance(source, MqttSource):
        return source, {topic for stream in streams for topic in stream.topics}
    if isinstance(source, ModbusSource):
        return source, [(stream.name, stream.unit_id, stream.channels) for stream in streams]
    return source
