"""Send side messages, such as trends: neither retained nor stored, and never ahead of an alarm."""

import threading
from collections import deque

from agent.mqtt.connection import Connection

# For each QoS. It holds a trend from each of 10,000 small streams, or 128 messages of 16 KiB.
MOST_QUEUED_BYTES = 2 * 1024 * 1024
# What an alarm may find ahead of it on the wire: a quarter of a second at 256 kbit/s.
MOST_UNSENT_BYTES = 8 * 1024
MOST_IN_A_TURN = 64
LOOK_AGAIN_AFTER = 0.02


class _Queue:
    """Messages, oldest first. The oldest make way when it is full."""

    def __init__(self) -> None:
        self.messages: deque[tuple[str, bytes]] = deque()
        self._bytes = 0

    def add(self, topic: str, payload: bytes) -> int:
        """Returns how many messages were dropped."""
        self.messages.append((topic, payload))
        self._bytes += len(topic) + len(payload)
        before = len(self.messages)
        while self._bytes > MOST_QUEUED_BYTES:
            self.take()
        return before - len(self.messages)

    def take(self) -> tuple[str, bytes]:
        topic, payload = self.messages.popleft()
        self._bytes -= len(topic) + len(payload)
        return topic, payload


class SideSender:
    """`add` may be called from any thread. A message that the broker refuses is dropped."""

    def __init__(self) -> None:
        self.dropped = 0
        self.refusal = ""
        self._lock = threading.Lock()
        self._queues = (_Queue(), _Queue())  # by QoS
        self._unanswered: tuple[str, bytes] | None = None
        self._in_flight: int | None = None

    @property
    def done(self) -> bool:
        """What is at QoS 0 is not worth waiting for."""
        with self._lock:
            return not (self._queues[1].messages or self._unanswered)

    def add(self, topic: str, payload: bytes, qos: int) -> None:
        with self._lock:
            self.dropped += self._queues[qos].add(topic, payload)

    def restart(self) -> None:
        self._in_flight = None

    def send(self, connection: Connection, now: float) -> float | None:
        with self._lock:
            for _ in range(MOST_IN_A_TURN):
                waiting = self._unanswered or self._queues[1].messages
                acknowledged = waiting and self._in_flight is None and connection.room > 0
                if not (acknowledged or self._queues[0].messages):
                    return None
                if connection.unsent_bytes > MOST_UNSENT_BYTES:
                    return now + LOOK_AGAIN_AFTER
                if acknowledged:
                    self._unanswered = self._unanswered or self._queues[1].take()
                    self._in_flight = connection.publish(*self._unanswered)
                else:
                    connection.publish(*self._queues[0].take(), qos=0)
            return now

    def answered(self, packet_id: int, refusal: str | None, now: float) -> None:
        if packet_id == self._in_flight:
            self._in_flight, self._unanswered, self.refusal = None, None, refusal or ""
