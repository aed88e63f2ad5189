"""Writing on a thread of its own, so that a slow SD card never delays an alarm."""

import logging
import queue
import threading
from collections.abc import Callable

log = logging.getLogger(__name__)

_MOST_WAITING = 8


class BackgroundWriter:
    """Runs jobs in order. A job has a subject, such as a stream's name, to report failure by."""

    def __init__(self, what: str) -> None:
        self.problem = ""
        """Why the latest job failed; empty if it did not."""
        self._what = what
        self._failed: set[str] = set()
        self._jobs: queue.Queue[tuple[str, Callable[[], None]] | None] = queue.Queue(_MOST_WAITING)
        self._thread: threading.Thread | None = None

    @property
    def waiting(self) -> int:
        return self._jobs.unfinished_tasks

    def submit(self, subject: str, job: Callable[[], None]) -> None:
        """Blocks if the queue is full: look at `waiting` first, where that matters."""
        if self._thread is None:
            self._thread = threading.Thread(target=self._work, name="writer", daemon=True)
            self._thread.start()
        self._jobs.put((subject, job))

    def failures(self) -> list[str]:
        """The subjects of the jobs that have failed since the last call."""
        return [self._failed.pop() for _ in range(len(self._failed))]

    def finish(self) -> None:
        """Wait until all is written."""
        if self._thread is not None:
            self._jobs.put(None)
            self._thread.join()
            self._thread = None

    def _work(self) -> None:
        while (work := self._jobs.get()) is not None:
            subject, job = work
            try:
                job()
            except Exception as error:
                cause = getattr(error, "strerror", None) or repr(error)
                self._failed.add(subject)
                self.problem = f"cannot write {self._what}: {cause}"
                log.error("%s (%s)", self.problem, subject)
            else:
                self.problem = ""
            self._jobs.task_done()
        self._jobs.task_done()
