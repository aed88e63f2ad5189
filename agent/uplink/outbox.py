"""Events that the broker has not acknowledged yet, kept through a crash."""

import contextlib
import logging
import sqlite3
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from agent.alarms import wire
from agent.uplink.backlog import Backlog
from agent.uplink.counter import read_counter, write_counter
from agent.uplink.journal import Contents, Entry, Journal, NewerVersion, is_damage

log = logging.getLogger(__name__)

RETRY_DISK_AFTER = 5.0
REPORT_DAMAGE_FOR = 24 * 3600.0


class Outbox:
    """Memory holds the truth and the file follows it, so no disk fault stops an alarm.

    Thread-safe. No method raises for a fault of the disk: `problem` names it.
    """

    def __init__(self, state_dir: Path, limit: int) -> None:
        self.lost = 0
        """Events dropped unsent, since the start or the outage that the start interrupted."""
        self._lock = threading.Lock()
        self._journal = Journal(Path(state_dir) / "outbox.db")
        self._counter = Path(state_dir) / "outbox.seq"
        self._backlog = Backlog(limit)
        self._states: dict[str, bytes] = {}
        counted = read_counter(self._counter)
        self._seq = counted or 0
        self._seq_known = counted is not None
        self._loaded = self._closed = False
        self._saved_seq = 0
        self._gone: list[int] = []
        self._unsaved_states: dict[str, bytes | None] = {}
        self._lost_in_outage = 0
        self._disk_fault = self._damage = ""
        self._retry_at = self._damage_until = 0.0
        self._save(durable=True)
        self._count()

    @property
    def pending(self) -> int:
        return len(self._backlog.entries)

    @property
    def problem(self) -> str:
        return self._disk_fault or (self._damage if time.monotonic() < self._damage_until else "")

    def set_limit(self, limit: int) -> None:
        self._backlog.limit = limit

    def states(self) -> dict[str, bytes]:
        with self._lock:
            return dict(self._states)

    def record(
        self,
        entries: Sequence[tuple[str, Mapping[str, Any]]],
        states: Mapping[str, bytes | None],
    ) -> list[int]:
        """Number the events, and put them on disk in one transaction with the streams' states.

        A state of None is deleted. Returns each event's `seq`.
        """
        with self._lock:
            first = self._seq + 1
            numbered = [
                Entry(seq, stream, str(alarm.get("cause")), wire.encode({**alarm, "seq": seq}))
                for seq, (stream, alarm) in enumerate(entries, first)
            ]
            self._seq += len(numbered)
            for entry in numbered:
                self._add(entry)
            for name, blob in states.items():
                if blob != self._states.get(name):
                    self._unsaved_states[name] = blob
                    if blob is None:
                        del self._states[name]
                    else:
                        self._states[name] = blob
            if entries or self._unsaved_states:
                self._save(durable=True)
            if entries:
                self._count()
            return list(range(first, self._seq + 1))

    def first(self) -> Entry | None:
        """The oldest event. It waits for a `record` in progress, so it is on disk."""
        with self._lock:
            return self._backlog.first()

    def delivered(self, seq: int) -> None:
        """The broker has acknowledged the event that `first` gave."""
        with self._lock:
            entry = self._backlog.first()
            if entry is None or entry.seq != seq:
                return
            self._backlog.remove_first()
            self._forget(seq)
            if not self.pending:
                self._lost_in_outage = 0
            # No fsync: a deletion lost in a power cut only repeats the event.
            if not self._disk_fault:
                self._save(durable=False)

    def mend(self) -> None:
        """Try the disk again, now and then, while it is at fault."""
        if self._disk_fault and time.monotonic() >= self._retry_at:
            with self._lock:
                self._save(durable=True)
                self._count()

    def close(self) -> None:
        with self._lock:
            if self._disk_fault:
                self._save(durable=True)
            self._closed = True
            self._journal.close()

    def _add(self, entry: Entry) -> None:
        for seq in self._backlog.add(entry):
            if not self._lost_in_outage:
                log.error("the outbox is full: dropping old events, keeping each stream's latest")
            self.lost += 1
            self._lost_in_outage += 1
            self._forget(seq)

    def _forget(self, seq: int) -> None:
        if seq <= self._saved_seq:
            self._gone.append(seq)

    def _count(self) -> None:
        with contextlib.suppress(OSError):  # the journal has `seq` too, and reports the disk
            write_counter(self._counter, self._seq)

    def _save(self, durable: bool) -> None:
        if self._closed:
            return
        try:
            opening = not self._loaded
            if opening:
                self._load()
            try:
                self._write(durable)
            except (sqlite3.Error, UnicodeError) as error:
                if not is_damage(error):
                    raise
                self._begin_anew("was damaged in use; it is rewritten from memory")
                self._write(durable=True)
                opening = True
            if opening or self._disk_fault:
                self._journal.reserve()
        except (sqlite3.Error, OSError) as error:
            fault = f"cannot write {self._journal.path} ({error}): events wait in memory only"
            if not self._disk_fault:
                log.error("%s", fault)
            self._disk_fault, self._retry_at = fault, time.monotonic() + RETRY_DISK_AFTER
            return
        if self._disk_fault:
            log.info("%s can be written again", self._journal.path)
            self._disk_fault = ""

    def _write(self, durable: bool) -> None:
        events = self._backlog.after(self._saved_seq)
        tally = (self._seq, self._lost_in_outage)
        self._journal.write(events, self._gone, self._unsaved_states, tally, durable)
        self._saved_seq, self._gone, self._unsaved_states = self._seq, [], {}

    def _load(self) -> None:
        try:
            found = self._journal.read()
        except NewerVersion:
            found = Contents()
            self._begin_anew("is from a newer driftbell; its events are not sent", newer=True)
        self._adopt(found)
        if found.damaged:
            if not (self._seq_known or found.seq):
                # Both copies are gone. No gateway has made an event for each millisecond.
                self._seq = max(self._seq, time.time_ns() // 1_000_000)
            self._begin_anew(
                f"is damaged; {len(found.events)} unsent events were saved from it, "
                "and any others show as a gap in seq"
            )
        self._loaded = True

    def _adopt(self, found: Contents) -> None:
        """Put what the file holds ahead of what was recorded while it could not be read."""
        recorded = list(self._backlog.entries.values())
        last = max(found.seq, found.events[-1].seq if found.events else 0)
        if not recorded and not found.damaged and self._seq > last:
            self._report(f"lacks events {last + 1} to {self._seq}: any not sent yet are lost")
        self._seq = max(self._seq, last)
        self._saved_seq = min(last, recorded[0].seq - 1) if recorded else last
        self.lost += found.lost
        self._lost_in_outage += found.lost
        self._backlog = Backlog(self._backlog.limit)
        for entry in sorted({entry.seq: entry for entry in found.events + recorded}.values()):
            self._add(entry)
        for name, blob in found.states.items():
            if name not in self._unsaved_states:
                self._states[name] = blob

    def _begin_anew(self, why: str, newer: bool = False) -> None:
        self._report(f"{why} (set aside as {self._journal.set_aside(newer)})")
        self._saved_seq, self._gone, self._unsaved_states = 0, [], dict(self._states)

    def _report(self, what: str) -> None:
        if not (self._damage and not self._loaded):  # the first finding at start is the cause
            self._damage = f"{self._journal.path} {what}"
            self._damage_until = time.monotonic() + REPORT_DAMAGE_FOR
            log.error("%s", self._damage)
