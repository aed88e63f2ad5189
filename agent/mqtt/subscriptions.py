"""Subscribe to exactly the filters that are wanted, a few at a time."""

from collections import deque
from collections.abc import Mapping

from agent.mqtt.hang_ups import RARELY, HangUps
from agent.mqtt.reason_codes import Answer, Reason
from agent.mqtt.session import Session

MOST_IN_A_PACKET = 8  # AWS IoT Core's limit
MOST_UNANSWERED_PACKETS = 4
ASK_AGAIN_AFTER = 30.0
# A SUBSCRIBE's type, length, packet id and property length; and each filter's length and options.
_PACKET_OVERHEAD, _FILTER_OVERHEAD = 8, 3


class Subscriptions:
    def __init__(self, wanted: Mapping[str, int], retain_as_published: bool) -> None:
        self._wanted = dict(wanted)
        """The QoS of each filter."""
        self.asked: dict[int, list[str]] = {}
        """The unanswered packets, by id."""
        self.denied: dict[str, Reason | None] = {}
        """None where the broker hangs up in place of an answer."""
        self._retain_as_published = retain_as_published
        self._waiting: deque[str] = deque()
        self._untried = set(wanted)
        self._ask_again_at = 0.0
        self._hang_ups = HangUps(RARELY)

    @property
    def settled(self) -> bool:
        return not (self._waiting or self.asked)

    def restart(self, now: float) -> None:
        self.asked.clear()
        self.denied = dict.fromkeys(sorted(self._hang_ups.denied))
        self._waiting = deque(topic for topic in self._wanted if topic not in self.denied)
        self._ask_again_at = now

    def ask(self, session: Session, now: float, *, quiet: bool) -> None:
        """`quiet` says that no publish is unanswered, which a hang-up would make a repeat."""
        if self.denied and self.settled and quiet and now >= self._ask_again_at:
            paused = self._hang_ups.denied if now < self._hang_ups.paused_until else ()
            self._waiting.extend(topic for topic in self.denied if topic not in paused)
            self._ask_again_at = now + ASK_AGAIN_AFTER
        most_unanswered = 1 if self._hang_ups.suspects else MOST_UNANSWERED_PACKETS
        while self._waiting and len(self.asked) < most_unanswered:
            batch = self._next_batch(session.limits.packet_size)
            filters = {topic: self._wanted[topic] for topic in batch}
            self.asked[session.subscribe(filters, self._retain_as_published)] = batch

    def answered(self, answer: Answer, now: float) -> None:
        for topic, reason in zip(self.asked.pop(answer.packet_id), answer.reasons, strict=False):
            self._untried.discard(topic)
            self._hang_ups.answered(topic)
            if reason.failed:
                self.denied[topic], self._ask_again_at = reason, now + ASK_AGAIN_AFTER
            else:
                self.denied.pop(topic, None)

    def hung_up(self, now: float) -> list[str]:
        """Gives the filters that are likely to have caused it: those never yet answered."""
        unanswered = [topic for batch in self.asked.values() for topic in batch]
        self._hang_ups.note(unanswered, now)
        return [topic for topic in unanswered if topic in self._untried]

    def _next_batch(self, packet_size: int) -> list[str]:
        batch: list[str] = []
        size, suspects = _PACKET_OVERHEAD, self._hang_ups.suspects
        while self._waiting and len(batch) < MOST_IN_A_PACKET:
            topic = self._waiting[0]
            size += len(topic.encode()) + _FILTER_OVERHEAD
            if batch and (size > packet_size or topic in suspects or batch[0] in suspects):
                break
            batch.append(self._waiting.popleft())
        return batch
