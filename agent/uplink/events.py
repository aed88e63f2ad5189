"""Send the outbox's events in order."""

from collections.abc import Callable

from agent.mqtt.connection import Connection
from agent.outbox.contents import Entry
from agent.outbox.outbox import Outbox

RETRY_REFUSED_AFTER = 2.0


class EventSender:
    """One publish at a time. With several in flight, a later event could pass a refused one.

    `copies` gives the topics and payloads of an event; it leaves the outbox when all are in.
    """

    def __init__(self, outbox: Outbox, copies: Callable[[Entry], list[tuple[str, bytes]]]) -> None:
        self.refusal = ""
        self._outbox, self._copies = outbox, copies
        self._seq = 0
        self._unsent: list[tuple[str, bytes]] = []
        self._in_flight: int | None = None
        self._retry_at = 0.0

    @property
    def done(self) -> bool:
        return not self._outbox.pending or bool(self.refusal)

    def restart(self) -> None:
        self._in_flight, self._retry_at = None, 0.0

    def send(self, connection: Connection, now: float) -> float | None:
        """Returns when to call again, if that is a matter of time."""
        if now < self._retry_at:
            return self._retry_at
        if self._in_flight is None and connection.room > 0 and (entry := self._outbox.first()):
            if entry.seq != self._seq:
                self._seq, self._unsent = entry.seq, self._copies(entry)
            self._in_flight = connection.publish(*self._unsent[0])
        return None

    def answered(self, packet_id: int, refusal: str | None, now: float) -> None:
        if packet_id != self._in_flight:
            return
        self._in_flight, self.refusal = None, refusal or ""
        if refusal:
            self._retry_at = now + RETRY_REFUSED_AFTER
            return
        del self._unsent[0]
        if not self._unsent:
            self._outbox.delivered(self._seq)
