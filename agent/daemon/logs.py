"""Log lines for journald or a terminal, rate-limited so that a fault cannot fill the disk."""

import logging
import os
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TextIO

from agent.store.rate_limit import RateLimit
from agent.text import printable

BURST = 30
REFILL_SECONDS = 60.0
_LONGEST_LINE = 800
_TRACEBACK_FRAMES = 8
_PRIORITIES = ((logging.ERROR, 3), (logging.WARNING, 4), (logging.INFO, 6), (0, 7))


def is_journal(stream: TextIO) -> bool:
    """systemd names the journal's socket, so that a child with a pipe does not mistake it."""
    try:
        stat = os.fstat(stream.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stat.st_dev}:{stat.st_ino}"


@dataclass(slots=True)
class _Caller:
    rate_limit: RateLimit
    withheld: int = 0
    latest: logging.LogRecord | None = None


class RateLimitedHandler(logging.Handler):
    """Each logging call in the source has its own limit, so no flood hides another message."""

    def __init__(
        self, stream: TextIO, *, journal: bool, clock: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__()
        self._stream = stream
        self._journal = journal
        self._clock = clock
        self._callers: dict[tuple[str, int], _Caller] = {}

    def emit(self, record: logging.LogRecord) -> None:
        caller = self._callers.setdefault(
            (record.pathname, record.lineno), _Caller(RateLimit(BURST, REFILL_SECONDS))
        )
        caller.latest = record
        caller.withheld += 1
        if caller.rate_limit.take(self._clock()):
            self._write(caller)

    def catch_up(self, *, closing: bool = False) -> None:
        """Write the last line of each flood that is over, with the count of those withheld."""
        self.acquire()
        try:
            for caller in self._callers.values():
                if caller.withheld and (closing or caller.rate_limit.take(self._clock())):
                    self._write(caller)
        finally:
            self.release()

    def _write(self, caller: _Caller) -> None:
        record, others = caller.latest, caller.withheld - 1
        caller.latest, caller.withheld = None, 0
        assert record is not None
        lines = [record.getMessage() + (f" [and {others} more like it]" if others else "")]
        if record.exc_info and (error := record.exc_info[1]):
            lines += "".join(
                traceback.format_exception(error, limit=-_TRACEBACK_FRAMES)
            ).splitlines()
        if self._journal:
            prefix = f"<{next(n for level, n in _PRIORITIES if record.levelno >= level)}>"
        else:
            moment = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(record.created))
            prefix = f"{moment} {record.levelname.lower():7} "
        with suppress(OSError, ValueError):
            self._stream.write("".join(f"{prefix}{printable(s, _LONGEST_LINE)}\n" for s in lines))
            self._stream.flush()


def install(stream: TextIO) -> RateLimitedHandler:
    handler = RateLimitedHandler(stream, journal=is_journal(stream))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("agent").setLevel(logging.INFO)
    logging.captureWarnings(True)
    return handler
