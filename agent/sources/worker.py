"""A source's thread, which opens its device again and again until it is stopped."""

import threading
import time
from collections.abc import Callable

from agent.sources.inbox import Queue

FIRST_RETRY = 0.25
LONGEST_RETRY = 5.0
_STEADY_AFTER = 10.0


class Worker:
    """`serve` opens the device and reads it until `stopping` is set, or raises."""

    def __init__(
        self,
        name: str,
        queue: Queue,
        serve: Callable[["Worker"], None],
        explain: Callable[[Exception], str],
    ) -> None:
        self.stopping = threading.Event()
        self._queue, self._serve, self._explain = queue, serve, explain
        self._link: tuple[bool, str] | None = None
        self._thread = threading.Thread(target=self._run, name=f"source {name}", daemon=True)
        self._thread.start()

    def report(self, up: bool, reason: str = "") -> None:
        if self._link != (up, reason):
            self._link = (up, reason)
            self._queue.link(up, reason)

    def stop(self) -> None:
        """Waits two seconds at most: a thread stuck in DNS or connect() ends later, unheard."""
        self.stopping.set()
        self._thread.join(2.0)

    def _run(self) -> None:
        delay = FIRST_RETRY
        while not self.stopping.is_set():
            began = time.monotonic()
            try:
                self._serve(self)
            except Exception as error:  # a hang-up alone comes as three unrelated kinds
                self.report(False, self._explain(error))
            if time.monotonic() - began > _STEADY_AFTER:
                delay = FIRST_RETRY
            self.stopping.wait(delay)
            delay = min(2 * delay, LONGEST_RETRY)
