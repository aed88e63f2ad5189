"""Serial, MQTT and Modbus. Each runs in a thread of its own, and only puts into the inbox."""

from collections.abc import Iterable
from typing import Protocol

from agent.config.model import Stream
from agent.config.sources import MqttSource, SerialSource, SourceConfig
from agent.sources.inbox import Inbox


class Source(Protocol):
    def stop(self) -> None: ...


def start_source(
    config: SourceConfig, streams: Iterable[Stream], agent_id: str, inbox: Inbox
) -> Source:
    """Start reading for those of `streams` that name this source. An absent device is no error."""
    fed = [stream for stream in streams if stream.source == config.name]
    queue = inbox.open(config.name)
    if isinstance(config, SerialSource):
        from agent.sources.serial_port import start_serial

        return start_serial(config, queue)
    if isinstance(config, MqttSource):
        from agent.sources.mqtt_topics import start_mqtt

        return start_mqtt(config, fed, agent_id, queue)
    from agent.sources.modbus import start_modbus

    return start_modbus(config, fed, queue)
