"""Asking Sparkplug nodes for their births: the only thing that a source ever publishes."""

import time
from collections import deque

from agent.mqtt.connection import Connection

MOST_WAITING = 100
_LOOK_EVERY = 0.5


def send_rebirths(connection: Connection, topics: deque[str] | None) -> float | None:
    """For a connection's `on_turn`. Gives the time at which to look again, if there is a queue."""
    if topics is None:
        return None
    while topics:
        from agent.decode.sparkplug_payload import rebirth_request

        connection.publish(topics.popleft(), rebirth_request(round(time.time() * 1000)), qos=0)
    return time.monotonic() + _LOOK_EVERY
