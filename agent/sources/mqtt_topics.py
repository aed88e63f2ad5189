"""The topics of one broker."""

from collections import deque
from collections.abc import Iterable

from agent.config.model import Stream
from agent.config.sources import MqttSource
from agent.config.sparkplug_topics import subscription_for
from agent.decode.payload import TOO_LARGE, Unusable
from agent.mqtt.connection import Connection
from agent.sources.inbox import Queue
from agent.sources.rebirth import MOST_WAITING, send_rebirths


def start_mqtt(
    config: MqttSource, streams: Iterable[Stream], agent_id: str, queue: Queue
) -> Connection:
    if config.options.rebirth:
        queue.rebirths = deque(maxlen=MOST_WAITING)
    topics = [
        subscription_for(topic) if stream.format == "sparkplug" else topic
        for stream in streams
        for topic in stream.topics
    ]
    connection: Connection = Connection(
        config.broker,
        # A name has no colon, so no other gateway or role can arrive at the same id.
        f"driftbell-{agent_id}:{config.name}",
        subscriptions=topics,
        on_message=queue.put,
        on_link=queue.link,
        on_oversize=lambda topic: queue.put(topic, Unusable(TOO_LARGE)),
        on_turn=lambda: send_rebirths(connection, queue.rebirths),
    )
    connection.start()
    return connection
