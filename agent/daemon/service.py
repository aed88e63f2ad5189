"""The main loop: start, run, reload and stop."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack

from agent.alarms.describe import span
from agent.alarms.wire import Message
from agent.config.model import Config
from agent.daemon.clock import Clock
from agent.daemon.command_queue import CommandQueue
from agent.daemon.control_keeper import ControlKeeper
from agent.daemon.event_log import EventLog
from agent.daemon.heap import Trimmer
from agent.daemon.pipeline import Pipeline
from agent.daemon.reload import reload
from agent.daemon.running_sources import RunningSources
from agent.daemon.sd_notify import Notifier
from agent.daemon.signals import Signals
from agent.daemon.status_reporter import StatusReporter
from agent.daemon.watchdog import Watchdog
from agent.outbox.outbox import Outbox
from agent.sources.inbox import Inbox
from agent.store.lock import locked
from agent.store.volatile import why_volatile
from agent.streams.router import Router
from agent.uplink.publisher import Publisher

log = logging.getLogger(__name__)

# A block costs little more than one frame, so a busy loop lets messages gather: for a time that
# bounds the latency, or up to about a number that bounds the memory.
GATHER_SECONDS = 0.025
GATHER_MESSAGES = 150
_WRITE_POLL_SECONDS = 0.01
_DRAIN_SECONDS = 5.0
_FEED_SECONDS = 0.02  # of one pass: the longest that an alarm waits for other streams


class Service:
    def __init__(
        self,
        config: Config,
        reread: Callable[[], Config],
        signals: Signals,
        notifier: Notifier,
        each_second: Callable[[], None],
    ) -> None:
        self._config = config
        self._reread = reread
        self._signals = signals
        self._notifier = notifier
        self._each_second = each_second
        self._clock = Clock()
        self._inbox = Inbox()
        self._sources = RunningSources(self._inbox)
        self._commands = CommandQueue(self._inbox.wake)
        self._trimmer = Trimmer()
        self._next_sweep = 0.0
        self._is_behind = False
        signals.wake = self._inbox.wake

    def run(self) -> None:
        """Until a signal stops it. Raises StateFolderError if it cannot begin."""
        with ExitStack() as undo:
            undo.callback(self._inbox.close)
            undo.enter_context(locked(self._config.agent.state_dir))
            self._start(undo)
            self._notifier.ready()
            while not self._signals.stop:
                self._turn()
            self._notifier.stopping()
            self._sources.stop_changed(None)
            self._drain()
        log.info("stopped")

    def _start(self, undo: ExitStack) -> None:
        config, working = self._config, self._notifier.still_working
        log.info("%s is starting, with its state in %s", config.agent.id, config.agent.state_dir)
        self._outbox = Outbox(config.agent.state_dir, config.agent.outbox_limit)
        undo.callback(self._outbox.close)
        self._publisher = self._new_publisher(config)
        self._event_log = EventLog(self._outbox, self._publisher)
        self._pipeline = Pipeline(config, self._event_log, self._clock, working)
        self._reporter = StatusReporter(self._pipeline, self._inbox, self._notifier, self._clock)
        if volatile := why_volatile(config.agent.state_dir):
            log.warning("%s", volatile)
            self._reporter.loop_status.volatile = volatile
        self._watchdog = Watchdog(self._notifier, self._reporter.loop_status.troubles)
        threading.excepthook = self._watchdog.thread_died
        self._pipeline.start(config, records_are_whole=self._outbox.is_whole)
        self._publisher.start()
        undo.callback(lambda: self._publisher.stop())
        undo.callback(self._pipeline.close)
        undo.callback(self._sources.stop_changed, None)
        self._sources.start_missing(config)
        troubles = self._reporter.loop_status.troubles
        self._control = ControlKeeper(config.agent.state_dir, self._commands.submit, troubles)
        undo.callback(self._control.close)
        self._control.open()

    def _turn(self) -> None:
        clock = self._clock
        patience = _WRITE_POLL_SECONDS if self._pipeline.is_writing else 1.0
        patience = 0.0 if self._pipeline.backlog.values else patience
        deadline = min(self._pipeline.router.next_deadline(), self._next_sweep)
        deadline = min(deadline, self._pipeline.delays.deadline)
        self._inbox.wait(min(deadline - time.monotonic(), patience, self._notifier.watchdog_every))
        previous = clock.now
        try:
            count = self._pass()
        except Exception as error:
            self._watchdog.failed(error)
            time.sleep(GATHER_SECONDS)
            return
        self._watchdog.passed(clock.now, had_input=count > 0)
        self._trimmer.handled(count)
        if count and not self._is_behind:
            gather = min(GATHER_SECONDS, (clock.now - previous) * GATHER_MESSAGES / count)
            time.sleep(max(0.0, clock.now + gather - time.monotonic()))

    def _pass(self) -> int:
        """Returns the number of messages that it handled."""
        count = self._take()
        if self._signals.reload:
            self._signals.reload = False
            self._reload()
        if self._commands.waiting:
            self._commands.serve(self._pipeline, self._report, self._clock.now)
        is_sweep = self._clock.now >= self._next_sweep
        if is_sweep:
            self._sweep()
        # A status counts every stream, so a busy loop makes only one a second.
        if (self._pipeline.settle() and not self._is_behind) or is_sweep:
            self._reporter.publish(self._publisher)
        self._pipeline.curves.send(self._publisher, self._pipeline.registry.watches)
        return count

    def _take(self) -> int:
        batch = self._inbox.drain()
        if step_ms := self._clock.read():
            way = "forward" if step_ms > 0 else "back"
            log.warning("the clock was set %s by %s", way, span(abs(step_ms) / 1000))
            self._reporter.loop_status.started_ms += step_ms
            self._pipeline.clock_stepped(step_ms)
        self._pipeline.take(batch, _FEED_SECONDS)
        self._is_behind = bool(self._inbox.backlog or self._pipeline.backlog.values)
        return sum(len(share.messages) for share in batch)

    def _drain(self) -> None:
        """Handle what is queued, as far as a source that goes on sending allows."""
        deadline = time.monotonic() + _DRAIN_SECONDS
        while self._take() and self._inbox.backlog and self._clock.now < deadline:
            self._pipeline.settle()

    def _sweep(self) -> None:
        self._next_sweep = self._clock.now // 1 + 1  # on the router's beat, to wake only once
        health = self._publisher.health()
        self._pipeline.sweep()
        is_clear = health.link and not health.reason and not health.pending
        self._event_log.sweep(self._pipeline.registry.points(), link_is_clear=is_clear)
        self._reporter.sweep()
        self._each_second()
        self._control.open()

    def _reload(self) -> None:
        self._notifier.reloading()
        troubles = self._reporter.loop_status.troubles
        try:
            reload(self._config, self._reread, self._apply, troubles)
            self._reporter.publish(self._publisher)
        finally:
            self._notifier.ready()

    def _apply(self, config: Config) -> None:
        router = Router(config)
        self._sources.stop_changed(config)
        try:
            self._drain()
            self._pipeline.reconfigure(config, router, set(self._sources.running))
            old, self._config = self._config, config
        finally:
            self._sources.start_missing(self._config)
        self._outbox.set_limit(config.agent.outbox_limit)
        if config.upstream != old.upstream:
            self._publisher.stop()
            self._publisher = self._new_publisher(config)
            self._event_log.switch_to(self._publisher, self._pipeline.registry.points())
            self._reporter.forget_published()
            self._publisher.start()

    def _new_publisher(self, config: Config) -> Publisher:
        def on_command(payload: bytes, retained: bool) -> None:
            self._commands.submit(payload, self._reply, remote=True, retained=retained)

        return Publisher(config.agent, config.upstream, self._outbox, on_command)

    def _reply(self, answer: Message) -> None:
        self._publisher.reply(answer)

    def _report(self, in_full: bool, only: str) -> Message:
        self._reporter.loop_status.commands_dropped = self._commands.dropped
        config = self._config if in_full else None
        return self._reporter.report(self._publisher.health(), config, only)
