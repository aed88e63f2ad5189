"""Whether the agent is making progress. When it is not, systemd starts it anew."""

import logging
import threading

from agent.daemon.sd_notify import Notifier

log = logging.getLogger(__name__)

_FAILURES_TO_STALL = 3


class Watchdog:
    """A loop that hangs feeds nothing. Nor does one that only fails, or has lost a thread."""

    def __init__(self, notifier: Notifier, troubles: dict[str, str]) -> None:
        self._notifier = notifier
        self._troubles = troubles
        self._failures = 0

    def passed(self, now: float, *, had_input: bool) -> None:
        # Idling between batches that all fail is no progress.
        if self._failures and had_input:
            self._failures = 0
            del self._troubles["loop"]
        if self._failures < _FAILURES_TO_STALL and "thread" not in self._troubles:
            self._notifier.progress(now)

    def failed(self, error: Exception) -> None:
        log.error("internal error in the main loop", exc_info=error)
        self._troubles["loop"] = f"internal error: {error!r}"
        self._failures += 1

    def thread_died(self, death: threading.ExceptHookArgs) -> None:
        name = death.thread.name if death.thread else "unknown"
        log.error("internal error: the thread %s has died", name, exc_info=death.exc_value)
        self._troubles["thread"] = f"internal error: the thread {name} has died"
