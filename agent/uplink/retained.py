"""Send what is not an event: retained values, of which only the latest counts, and replies."""

import threading
from collections import OrderedDict, deque

from agent.uplink.admission import Admission

IN_FLIGHT = 8
MOST_REPLIES = 64
RETRY_REFUSED_AFTER = 10.0


class RetainedSender:
    """`retain` and `reply` may be called from any thread."""

    def __init__(self) -> None:
        self.dropped_replies = 0
        self._lock = threading.Lock()
        self._values: dict[str, bytes] = {}
        self._due: OrderedDict[str, None] = OrderedDict()
        self._replies: deque[tuple[str, bytes]] = deque(maxlen=MOST_REPLIES)
        self._in_flight: dict[int, str] = {}
        self._refused: set[str] = set()
        self._retry_at: float | None = None

    @property
    def done(self) -> bool:
        with self._lock:
            return not (self._due or self._replies or self._in_flight)

    def retain(self, topic: str, payload: bytes) -> bool:
        """An empty payload clears the topic. Returns whether there is anything new to send."""
        with self._lock:
            if self._values.get(topic) == payload:
                return False
            self._values[topic] = payload
            self._due[topic] = None
            return True

    def reply(self, topic: str, payload: bytes) -> None:
        with self._lock:
            self.dropped_replies += len(self._replies) == MOST_REPLIES
            self._replies.append((topic, payload))

    def restart(self) -> None:
        """Everything is sent again: a broker that has restarted may have forgotten it."""
        with self._lock:
            self._in_flight.clear()
            self._refused.clear()
            self._due = OrderedDict.fromkeys(self._values)

    def send(self, admission: Admission, now: float) -> float | None:
        with self._lock:
            if self._retry_at is not None and now >= self._retry_at:
                self._due.update(dict.fromkeys(self._refused & self._values.keys()))
                self._retry_at, self._refused = None, set()
            while len(self._in_flight) < IN_FLIGHT and (self._replies or self._due):
                topic = self._replies[0][0] if self._replies else next(iter(self._due))
                if not admission.may_send(topic):
                    break
                if self._replies:
                    packet_id = admission.send(*self._replies.popleft())
                else:
                    del self._due[topic]
                    packet_id = admission.send(topic, self._values[topic], retain=True)
                self._in_flight[packet_id] = topic
            return self._retry_at

    def answered(self, packet_id: int, refused: bool, now: float) -> None:
        with self._lock:
            if (topic := self._in_flight.pop(packet_id, None)) is None:
                return
            if refused:
                self._refused.add(topic)
                self._retry_at = self._retry_at or now + RETRY_REFUSED_AFTER
                return
            self._refused.discard(topic)
            waiting = topic in self._due or topic in self._in_flight.values()
            if self._values.get(topic) == b"" and not waiting:
                del self._values[topic]
