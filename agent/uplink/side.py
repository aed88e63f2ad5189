"""Send side messages, such as trends: neither retained nor stored, and never ahead of an alarm."""

import threading
from collections import deque

from agent.uplink.admission import Admission

# For each QoS. It holds a trend from each of 10,000 small streams, or 128 messages of 16 KiB.
MOST_QUEUED_BYTES = 2 * 1024 * 1024
# What an alarm may find ahead of it on the wire: a quarter of a second at 256 kbit/s.
MOST_UNSENT_BYTES = 8 * 1024
MOST_IN_A_TURN = 64
IN_FLIGHT = 8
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

    def put_back(self, topic: str, payload: bytes) -> None:
        self.messages.appendleft((topic, payload))
        self._bytes += len(topic) + len(payload)

    def take(self) -> tuple[str, bytes]:
        topic, payload = self.messages.popleft()
        self._bytes -= len(topic) + len(payload)
        return topic, payload


class SideSender:
    """`add` may be called from any thread. A message that the broker refuses is dropped."""

    def __init__(self) -> None:
        self.dropped = 0
        self._lock = threading.Lock()
        self._queues = (_Queue(), _Queue())  # by QoS
        self._in_flight: dict[int, tuple[int, str, bytes]] = {}
        """By packet id: the QoS, topic and payload."""

    @property
    def done(self) -> bool:
        """What is queued at QoS 0 is not worth waiting for."""
        with self._lock:
            return not (self._queues[1].messages or self._in_flight)

    def add(self, topic: str, payload: bytes, qos: int) -> None:
        with self._lock:
            self.dropped += self._queues[qos].add(topic, payload)

    def restart(self) -> None:
        with self._lock:
            while self._in_flight:
                _, (qos, topic, payload) = self._in_flight.popitem()
                self._queues[qos].put_back(topic, payload)

    def send(self, admission: Admission, now: float) -> float | None:
        with self._lock:
            for _ in range(MOST_IN_A_TURN):
                qos = 1 if self._queues[1].messages else 0
                queue = self._queues[qos]
                if not queue.messages or len(self._in_flight) >= IN_FLIGHT:
                    return None
                if not admission.may_send(queue.messages[0][0]):
                    return None
                if admission.unsent_bytes > MOST_UNSENT_BYTES:
                    return now + LOOK_AGAIN_AFTER
                topic, payload = queue.take()
                if packet_id := admission.send(topic, payload, qos=qos):
                    self._in_flight[packet_id] = qos, topic, payload
            return now

    def answered(self, packet_id: int, refused: bool, now: float) -> None:
        with self._lock:
            self._in_flight.pop(packet_id, None)
