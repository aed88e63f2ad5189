"""The topics of one broker."""

from collections.abc import Iterable

from agent.config.model import Stream
from agent.config.sources import MqttSource
from agent.config.topics import without_overlap
from agent.decode.payload import TOO_LARGE, Unusable
from agent.mqtt.connection import Connection
from agent.sources.inbox import Queue


def start_mqtt(
    config: MqttSource, streams: Iterable[Stream], agent_id: str, queue: Queue
) -> Connection:
    connection = Connection(
        config.broker,
        # A name has no colon, so no other gateway or role can arrive at the same id.
        f"driftbell-{agent_id}:{config.name}",
        subscriptions=without_overlap(topic for stream in streams for topic in stream.topics),
        on_message=queue.put,
        on_link=queue.link,
        on_oversize=lambda topic: queue.put(topic, Unusable(TOO_LARGE)),
    )
    connection.start()
    return connection
