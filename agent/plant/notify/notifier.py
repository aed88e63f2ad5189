"""Choose the news that is worth a notification, and hand it to the endpoints' threads."""

import logging
import threading
import time
from pathlib import Path

from agent.plant.fleet import News
from agent.plant.notify.endpoint import Endpoint
from agent.plant.notify.notice import Notice
from agent.plant.notify.outages import Outages
from agent.plant.notify.sender import Sender
from agent.plant.notify.spool import Spool

log = logging.getLogger(__name__)

DRAIN_FOR = 5.0
_BROKER = "driftbell/listen"
"""Stands for the listener's own link among the gateways. No gateway's id has a slash."""
_OUTAGE_TEXTS = {
    (False, True): "OFFLINE: no alarms until it is back",
    (False, False): "ONLINE: it is back",
    (True, True): "OFFLINE: the listener has lost the broker, and hears no alarms until it is back",
    (True, False): "ONLINE: the listener has the broker again",
}
"""By whether it is the broker, and whether it is down."""


class Notifier:
    """`folder` is the session's, if there is one. No method but `stop` waits for an endpoint."""

    def __init__(
        self, endpoints: list[Endpoint], folder: Path | None, offline_after: float
    ) -> None:
        self._endpoints = endpoints
        self._spool = Spool(folder and folder / "notify", [e.key for e in endpoints])
        self._senders = [Sender(endpoint, self._spool) for endpoint in endpoints]
        self._outages = Outages(offline_after, self._spool.offline)
        self._lock = threading.Lock()
        self._has_session = folder is not None
        self._may_have_missed = True
        """Whether an alarm may have been raised that the broker did not keep for this listener."""

    def start(self) -> None:
        log.info("notifying %s", ", ".join(endpoint.name for endpoint in self._endpoints))
        self.observe(_BROKER, is_offline=True)
        for sender in self._senders:
            sender.thread.start()

    def stop(self) -> None:
        deadline = time.monotonic() + DRAIN_FOR
        for sender in self._senders:
            sender.stop()
        for sender in self._senders:
            sender.thread.join(max(0.0, deadline - time.monotonic()))
        fate = "wait for the next start" if self._has_session else "are lost, with no --session"
        for endpoint in self._endpoints:
            if count := self._spool.count_for(endpoint.key):
                log.warning("up to %d notifications for %s %s", count, endpoint.name, fate)

    def tell(self, news: News, retained: bool) -> None:
        """With a session, the notice is on disk when this returns."""
        stands = news["type"] == "state" and news["state"] == "alarm" and retained
        if news["type"] in ("alarm", "gap") or (stands and self._may_have_missed):
            self._spool.add(Notice.of(news, time.time_ns() // 10**6))

    def observe(self, gateway: str, is_offline: bool) -> None:
        with self._lock:
            self._outages.observe(gateway, is_offline, time.monotonic())

    def on_link(self, up: bool) -> None:
        self.observe(_BROKER, is_offline=not up)
        if up:
            self._may_have_missed = not (self._has_session and self._spool.has_subscribed)
            self._spool.mark_subscribed()
        else:
            with self._lock:
                self._outages.forget_all_but(_BROKER)

    def tick(self) -> None:
        """Call it about once a second, from one thread."""
        with self._lock:
            changes = self._outages.changes(time.monotonic())
        for name, is_down, seconds in changes:
            text = _OUTAGE_TEXTS[name == _BROKER, is_down]
            news = {"type": "offline" if is_down else "online", "gateway": name, "text": text}
            self._spool.add(Notice.of(news, round(1000 * (time.time() - seconds))))
        if changes:
            self._spool.set_offline(self._outages.told)
