"""Send the outbox's events in order."""

from collections.abc import Callable

from agent.outbox.contents import Entry
from agent.outbox.outbox import Outbox
from agent.uplink.admission import Admission

RETRY_REFUSED_AFTER = 2.0


class EventSender:
    """One publish at a time. With several in flight, a later event could pass a refused one.

    `copies` gives the topics and payloads of an event. The first is the alarm, which is sent until
    the broker takes it. The others, such as its JSON, are given up if they are refused.
    """

    def __init__(self, outbox: Outbox, copies: Callable[[Entry], list[tuple[str, bytes]]]) -> None:
        self._outbox, self._copies = outbox, copies
        self._seq = 0
        self._messages: list[tuple[str, bytes]] = []
        self._sent = 0
        self._in_flight: int | None = None
        self._refused = False
        self._retry_at = 0.0

    @property
    def done(self) -> bool:
        return not self._outbox.pending or self._refused

    def restart(self) -> None:
        self._in_flight, self._retry_at = None, 0.0

    def send(self, admission: Admission, now: float) -> float | None:
        """Returns when to call again, if that is a matter of time."""
        if now < self._retry_at:
            return self._retry_at
        if self._in_flight is not None or not (entry := self._outbox.first()):
            return None
        if entry.seq != self._seq:
            self._seq, self._messages, self._sent = entry.seq, self._copies(entry), 0
        topic, payload = self._messages[self._sent]
        if (until := admission.hold_for_event(topic, now)) is None:
            self._in_flight = admission.send(topic, payload, alarm=not self._sent)
        return until

    def answered(self, packet_id: int, refused: bool, now: float) -> None:
        if packet_id != self._in_flight:
            return
        self._in_flight, self._refused = None, refused and not self._sent
        if self._refused:
            self._retry_at = now + RETRY_REFUSED_AFTER
            return
        self._sent += 1
        if self._sent == len(self._messages):
            self._outbox.delivered(self._seq)
