"""A few seconds of a port or of a topic, within a fixed size."""

import contextlib
import os
import threading
import time
from collections import deque
from collections.abc import Callable

from agent.config.sources import Broker, SerialLine
from agent.config.sparkplug_topics import (
    NAMESPACE,
    command_topic,
    device_filter,
    parse_topic,
    subscription_for,
)
from agent.decode.payload import MAX_PAYLOAD
from agent.mqtt.connection import Connection
from agent.sources.rebirth import send_rebirths
from agent.sources.serial_port import explain, open_port, read_chunks
from agent.streams.messages import Message

MOST_BYTES = 2**20
MOST_MESSAGES = 5000


class CaptureError(Exception):
    pass


def capture_port(
    line: SerialLine, seconds: float, on_open: Callable[[], None]
) -> list[tuple[bytes, float]]:
    """The chunks that were read, each with its monotonic time. Ctrl-C ends it early."""
    chunks, size = [], 0
    try:
        with contextlib.closing(open_port(line)) as port, contextlib.suppress(KeyboardInterrupt):
            on_open()
            end = time.monotonic() + seconds
            for chunk in read_chunks(port, lambda: time.monotonic() >= end):
                chunks.append((chunk, time.monotonic()))
                if (size := size + len(chunk)) >= MOST_BYTES:
                    break
    except Exception as error:  # pyserial lets several unrelated kinds through
        if not chunks:
            raise CaptureError(explain(line, error)) from None
    return chunks


def capture_topic(
    broker: Broker, topic: str, seconds: float, on_open: Callable[[], None], rebirth: bool = False
) -> list[Message]:
    """With `rebirth`, each Sparkplug node that sends data is asked once for its births."""
    asked: set[str] = set()
    to_ask: deque[str] = deque()
    messages: list[Message] = []
    links: list[tuple[bool, str]] = []
    answered, full = threading.Event(), threading.Event()
    size = 0

    def on_message(topic: str, payload: bytes, retained: bool) -> None:
        nonlocal size
        if size >= MOST_BYTES or len(messages) >= MOST_MESSAGES:
            full.set()
        elif len(payload) <= MAX_PAYLOAD and not topic.startswith("driftbell/"):
            size += len(topic) + len(payload)
            messages.append((topic, payload, retained, time.monotonic()))
            if rebirth and (levels := parse_topic(topic)) and levels[1].endswith("DATA"):
                command = command_topic(levels[0], levels[2])
                to_ask.extend({command} - asked)
                asked.add(command)

    def on_link(up: bool, reason: str) -> None:
        links.append((up, reason))
        answered.set()

    client_id = f"driftbell-sniff-{os.urandom(4).hex()}"
    if topic.startswith(f"{NAMESPACE}/"):
        with contextlib.suppress(ValueError):  # data cannot be read without the births
            topic = subscription_for(device_filter(topic))
    connection: Connection = Connection(
        broker,
        client_id,
        subscriptions=[topic],
        on_message=on_message,
        on_link=on_link,
        on_turn=lambda: send_rebirths(connection, to_ask),
    )
    connection.start()
    try:
        if not answered.wait(30) or not links[0][0]:
            raise CaptureError(links[0][1] if links else f"no answer from {broker.url}")
        on_open()
        with contextlib.suppress(KeyboardInterrupt):
            full.wait(seconds)
    finally:
        connection.stop()
    return list(messages)
