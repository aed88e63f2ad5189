"""One endpoint's thread. It retries for as long as it takes, and holds up no other endpoint."""

import logging
import threading
import time
from copy import copy
from dataclasses import replace

from agent.plant.notify.endpoint import Endpoint, Undelivered
from agent.plant.notify.notice import Notice, summary
from agent.plant.notify.spool import Spool
from agent.store.rate_limit import RateLimit

log = logging.getLogger(__name__)

QUIET_FOR, LONGEST_GATHERING = 1.0, 10.0
"""Seconds. A flood must have arrived before it can be told from a single alarm."""
FLOOD = 8
"""More notices than this at once become a summary."""
AT_ONCE, THEN_EVERY = 12, 60.0
"""Messages to one endpoint. What comes faster is summed up in the next one."""
FIRST_RETRY, LONGEST_RETRY = 1.0, 60.0


class Sender:
    def __init__(self, endpoint: Endpoint, spool: Spool) -> None:
        self._endpoint, self._spool = endpoint, spool
        self._stopping = threading.Event()
        self._rate_limit = RateLimit(AT_ONCE, THEN_EVERY)
        self._failure = ""
        self.thread = threading.Thread(target=self._run, name=endpoint.name, daemon=True)

    def stop(self) -> None:
        """The thread tries once more to send what waits, and ends."""
        with self._spool.changed:
            self._stopping.set()
            self._spool.changed.notify_all()

    def _run(self) -> None:
        retry_after = FIRST_RETRY
        while not self._stopping.is_set():
            with self._spool.changed:
                self._spool.changed.wait_for(lambda: self._count() or self._stopping.is_set())
            self._gather()
            if self._send_waiting():
                retry_after = FIRST_RETRY
            else:
                self._stopping.wait(retry_after)
                retry_after = min(2 * retry_after, LONGEST_RETRY)
        self._send_waiting()

    def _count(self) -> int:
        return self._spool.count_for(self._endpoint.key)

    def _gather(self) -> None:
        now, count = time.monotonic(), 0
        deadline = now + LONGEST_GATHERING
        self._stopping.wait(self._rate_limit.next_at(now) - now)
        while count != (count := self._count()) and time.monotonic() < deadline:
            self._stopping.wait(QUIET_FOR)

    def _send_waiting(self) -> bool:
        """Returns whether all went."""
        key, least_rank = self._endpoint.key, self._endpoint.least_rank
        if not (waiting := self._spool.waiting_for(key)):
            return True
        last = waiting[-1][0]
        wanted = [(number, notice) for number, notice in waiting if notice.rank >= least_rank]
        if len(wanted) > max(1, min(FLOOD, self._allowance())):
            wanted = [(last, summary([notice for _, notice in wanted], self._endpoint.room))]
        for number, notice in wanted:
            if not self._send(notice):
                return False
            self._rate_limit.spend(time.monotonic())
            self._spool.mark_sent(key, number)
        if not wanted or wanted[-1][0] != last:
            self._spool.mark_sent(key, last)
        return True

    def _allowance(self) -> int:
        """How many messages the rate limit would let through now."""
        trial, now = copy(self._rate_limit), time.monotonic()
        return sum(trial.take(now) for _ in range(AT_ONCE))

    def _send(self, notice: Notice) -> bool:
        name = self._endpoint.name
        try:
            try:
                self._endpoint.send(notice)
            except Undelivered as error:
                if not error.text_was_refused:
                    raise
                # One text that a service will never take must not block all that follow it.
                line = "The service refused the text of this message. See the log of the listener."
                self._endpoint.send(replace(notice, line=line))
                log.warning("%s refused a text, and was sent its title alone", name)
        except Undelivered as error:
            if self._failure != str(error):
                log.warning("cannot notify %s: %s (will keep trying)", name, error)
            self._failure = str(error)
            return False
        if self._failure:
            log.info("%s takes notifications again", name)
        self._failure = ""
        return True
