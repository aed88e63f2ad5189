"""The notices that some endpoint has yet to get, and how far each endpoint has come."""

import threading
from collections.abc import Iterable
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

from agent.plant.json_files import JsonFiles
from agent.plant.notify.notice import HIGHEST, Notice

VERSION = 1
MOST_NOTICES = 10_000
_PROGRESS = "progress"
_FIELD_TYPES = [str, str, int, bool, str]


class Spool:
    """Notices are numbered as they come. With a folder, each is a file until all have had it.

    Any thread may call. `changed` is notified at each new notice.
    """

    def __init__(self, folder: Path | None, endpoints: Iterable[str]) -> None:
        self.changed = threading.Condition()
        self.has_subscribed = False
        """Whether the broker has had the session's subscriptions, in this run or an earlier one."""
        self.offline: list[str] = []
        """The gateways that have been told as offline, and not yet as back."""
        self._files = folder and JsonFiles(
            folder, VERSION, "a notification may be lost or repeated"
        )
        self._notices: dict[int, Notice] = {}
        self._last = 0
        self._sent: dict[str, int] = {}
        """For each endpoint, the number of the last notice that it needs no more."""
        if self._files:
            self._files.load(self._restore)
        self._notices = dict(sorted(self._notices.items()))
        self._last = max([self._last, *self._sent.values()])
        # A new endpoint gets all that waits: it may well be an old one with a mistake put right.
        start = min(self._notices, default=self._last + 1) - 1
        self._sent = {key: self._sent.get(key, start) for key in endpoints}

    def add(self, notice: Notice) -> None:
        with self.changed:
            self._last += 1
            self._notices[self._last] = notice
            if self._files:
                self._files.save(str(self._last), {"number": self._last, "notice": asdict(notice)})
            if len(self._notices) > MOST_NOTICES:
                self._remove(next(iter(self._notices)))
            self.changed.notify_all()

    def count_for(self, endpoint: str) -> int:
        with self.changed:
            return self._last - self._sent[endpoint]

    def waiting_for(self, endpoint: str) -> list[tuple[int, Notice]]:
        """By number. In place of those that found no room, or were damaged, a notice says so."""
        waiting = []
        with self.changed:
            previous = self._sent[endpoint]
            for number, notice in [*self._notices.items(), (self._last + 1, None)]:
                if (lost := number - previous - 1) > 0:
                    line = f"could not keep {lost} of the events: see the listener's log"
                    waiting.append((number - 1, Notice("EVENTS LOST", line, HIGHEST, False, "")))
                if notice and number > previous:
                    waiting.append((number, notice))
                    previous = number
        return waiting

    def mark_sent(self, endpoint: str, number: int) -> None:
        with self.changed:
            self._sent[endpoint] = number
            self._save_progress()

    def mark_subscribed(self) -> None:
        with self.changed:
            self.has_subscribed = True
            self._save_progress()

    def set_offline(self, gateways: Iterable[str]) -> None:
        with self.changed:
            self.offline = sorted(gateways)
            self._save_progress()

    def _save_progress(self) -> None:
        if self._files:
            told = {"sent": self._sent, "offline": self.offline}
            self._files.save(_PROGRESS, told | {"subscribed": self.has_subscribed})
        done = min(self._sent.values())
        for number in [number for number in self._notices if number <= done]:
            self._remove(number)

    def _remove(self, number: int) -> None:
        del self._notices[number]
        if self._files:
            self._files.remove(str(number))

    def _restore(self, saved: dict[str, Any]) -> None:
        if "notice" in saved:
            self._last = max(self._last, number := int(saved["number"]))
            notice = Notice(**saved["notice"])
            if list(map(type, astuple(notice))) != _FIELD_TYPES or not 0 <= notice.rank <= HIGHEST:
                raise ValueError("it is no notice")
            self._notices[number] = notice
        else:
            self.offline = list(map(str, saved["offline"]))
            self._sent = {key: int(number) for key, number in dict(saved["sent"]).items()}
            self.has_subscribed = bool(saved["subscribed"])
