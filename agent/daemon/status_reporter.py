"""Keeps the broker, systemd and the log up to date on the agent's health, without chatter."""

import logging
from dataclasses import replace

from agent.alarms.describe import headline
from agent.alarms.wire import Message
from agent.config.model import Config
from agent.daemon import status
from agent.daemon.clock import Clock
from agent.daemon.pipeline import Pipeline
from agent.daemon.sd_notify import Notifier
from agent.sources.inbox import Inbox
from agent.uplink.publisher import Health, Publisher

log = logging.getLogger(__name__)

_STATUS_EVERY = 60.0
_LOG_EVERY = 600.0
_OVERLOAD_LASTS = 60.0


class StatusReporter:
    def __init__(self, pipeline: Pipeline, inbox: Inbox, notifier: Notifier, clock: Clock) -> None:
        self.loop_status = status.LoopStatus(clock.wall_ms)
        self._pipeline = pipeline
        self._inbox = inbox
        self._notifier = notifier
        self._clock = clock
        self._summary: Message = {}
        self._published_at = self._overload_ends = 0.0
        self._hushed: dict[tuple[str, str], float] = {}

    def report(self, health: Health, config: Config | None, only: str = "") -> Message:
        """In full if `config` is given; `only` narrows that to one stream or source."""
        self._count_drops()
        facts = self._pipeline, health, self.loop_status, self._clock.wall_ms
        return status.brief(*facts) if config is None else status.full(config, *facts, only)

    def publish(self, publisher: Publisher) -> None:
        """At once if more than the counters has changed, and otherwise once a minute."""
        health = publisher.health()
        summary = status.summary(self._pipeline, health, self.loop_status)
        if summary != self._summary or self._clock.now >= self._published_at + _STATUS_EVERY:
            self._summary, self._published_at = summary, self._clock.now
            if not health.link:
                # By the time the broker has this status, the link to it is up.
                health = replace(health, link=True, reason="")
            publisher.set_status(self.report(health, None))
        self._notifier.status("; ".join([headline(summary), *summary["problems"][:1]]))

    def forget_published(self) -> None:
        self._summary = {}

    def sweep(self) -> None:
        now = self._clock.now
        self._hushed = {key: until for key, until in self._hushed.items() if until > now}
        for name, count, reason in self._pipeline.router.rejections():
            if self._may_log("rejected", name):
                log.warning("%s: rejected %d, the latest: %s", name, count, reason)
        self._count_drops()
        if now > self._overload_ends:
            self.loop_status.troubles.pop("overload", None)

    def _count_drops(self) -> None:
        before, self.loop_status.dropped = self.loop_status.dropped, self._inbox.dropped
        for name, count in self.loop_status.dropped.items():
            if count > before.get(name, 0):
                trouble = f"{name}: messages come faster than they can be handled; some are dropped"
                self.loop_status.troubles["overload"] = trouble
                self._overload_ends = self._clock.now + _OVERLOAD_LASTS
                if self._may_log("dropped", name):
                    log.warning("%s (%d so far)", trouble, count)

    def _may_log(self, what: str, name: str) -> bool:
        if (what, name) in self._hushed:
            return False
        self._hushed[what, name] = self._clock.now + _LOG_EVERY
        return True
