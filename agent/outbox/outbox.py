"""Events that the broker has not acknowledged yet, kept through a crash."""

import contextlib
import logging
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from agent.alarms import wire
from agent.outbox.contents import Change, Contents, Entry, Tally, newest, shortcoming
from agent.outbox.database import Database
from agent.outbox.pending import PendingEvents
from agent.outbox.replica import Replica
from agent.outbox.seq_file import read_seq, write_seq
from agent.outbox.spare import Spare

log = logging.getLogger(__name__)

RETRY_DISK_AFTER = 5.0
REPORT_DAMAGE_FOR = 24 * 3600.0


class Outbox:
    """Memory holds the truth and two copies follow it, so no disk fault stops an alarm.

    Thread-safe. No method raises for a fault of the disk: `problem` names it. Nothing is written
    before the first `record`, so the signs of a loss last until the agent has acted on them.
    """

    def __init__(self, state_dir: Path, limit: int) -> None:
        self.lost = 0
        """Events dropped unsent, since the start or the outage that the start interrupted."""
        self._lock = threading.Lock()
        self._spare = Replica(Spare(Path(state_dir) / "outbox.spare", self._on_flaw))
        self._database = Replica(Database(Path(state_dir) / "outbox.db", self._on_flaw))
        self._replicas = (self._spare, self._database)
        self._seq_file = Path(state_dir) / "outbox.seq"
        self._pending = PendingEvents(limit)
        self._states: dict[str, bytes] = {}
        self._gone: list[int] = []
        self._counted = read_seq(self._seq_file)
        self._seq = self._revision = self._lost_in_outage = 0
        self._inherited = Tally(-1)
        self._changed_unread: set[str] = set()
        """The states that changed while a copy could not be read, and so are later than it."""
        self._has_recorded = self._closed = False
        self._flaws: list[str] = []
        self._disk_fault = self._damage = ""
        self._retry_at = self._damage_until = 0.0
        self.is_whole = self._open()
        """Whether it began with all that had been recorded, as far as can be told."""

    @property
    def seq(self) -> int:
        """Of the latest event."""
        return self._seq

    @property
    def pending(self) -> int:
        return len(self._pending.entries)

    @property
    def delivered_through(self) -> int:
        """No event up to this `seq` is still waiting for the broker."""
        with self._lock:
            first = self._pending.first()
            return first.seq - 1 if first else self._seq

    @property
    def problem(self) -> str:
        return self._disk_fault or (self._damage if time.monotonic() < self._damage_until else "")

    def set_limit(self, limit: int) -> None:
        self._pending.limit = limit

    def skip_to(self, seq: int) -> bool:
        """Something else knows of event `seq`. Returns whether the files were older than that."""
        with self._lock:
            self._seq = max(self._seq, seq)
            return self._inherited.seq < seq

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
            numbered = [
                Entry(seq, stream, str(alarm.get("cause")), wire.encode({**alarm, "seq": seq}))
                for seq, (stream, alarm) in enumerate(entries, self._seq + 1)
            ]
            self._seq += len(numbered)
            for entry in numbered:
                self._add(entry)
            changed = {n: blob for n, blob in states.items() if blob != self._states.get(n)}
            for name, blob in changed.items():
                if blob is None:
                    del self._states[name]
                else:
                    self._states[name] = blob
            if any(replica.unread for replica in self._replicas):
                self._changed_unread.update(changed)
            self._has_recorded = True
            self._save(numbered, changed, durable=True)
            return [entry.seq for entry in numbered]

    def first(self) -> Entry | None:
        """The oldest event. It waits for a `record` in progress, so it is on disk."""
        with self._lock:
            return self._pending.first()

    def delivered(self, seq: int) -> None:
        """The broker has acknowledged the event that `first` gave."""
        with self._lock:
            entry = self._pending.first()
            if entry is None or entry.seq != seq:
                return
            self._pending.remove_first()
            self._gone.append(seq)
            if not self.pending:
                self._lost_in_outage = 0
            # No fsync: a deletion lost in a power cut only repeats the event.
            self._save([], {}, durable=False)

    def mend(self) -> None:
        """Try the disk again, now and then, while it is at fault."""
        if self._disk_fault and time.monotonic() >= self._retry_at:
            self.record([], {})

    def close(self) -> None:
        with self._lock:
            if self._disk_fault and self._has_recorded:
                self._save([], {}, durable=True)
            self._closed = True
            for replica in self._replicas:
                replica.store.close()

    def _add(self, entry: Entry) -> None:
        for seq in self._pending.add(entry):
            if not self._lost_in_outage:
                log.error("the outbox is full: dropping old events, keeping each stream's latest")
            self.lost += 1
            self._lost_in_outage += 1
            self._gone.append(seq)

    def _open(self) -> bool:
        held = {replica: replica.read() for replica in self._replicas}
        # The spare wins a tie: its checksums cover the whole, and SQLite's only each row.
        best = newest(filter(None, (held[self._database], held[self._spare])))
        self._adopt(best)
        if best.tally.revision and not best.partial:
            self._database.in_step = held[self._database] == best
            self._look_for_quiet_damage(held, best)
        is_whole = self._go_on_counting() and not best.partial
        is_unread = any(replica.unread for replica in self._replicas)
        if self._counted is None and not self._seq and (best.partial or is_unread):
            # No copy of seq is left. No gateway has made an event for each millisecond.
            self._seq = time.time_ns() // 1_000_000
        self._report(
            "nothing is lost, since the other copy is whole"
            if is_whole
            else f"{self.pending} unsent events were saved, and any others show as a gap in seq"
        )
        self._report_disk()
        return is_whole

    def _look_for_quiet_damage(self, held: dict[Replica, Contents | None], best: Contents) -> None:
        for replica, contents in held.items():
            flaw = shortcoming(contents, best, is_written_first=replica is self._spare)
            if flaw and not (replica.unread or self._flaws):
                self._on_flaw(replica.store.path, flaw)

    def _go_on_counting(self) -> bool:
        """Whether the copies had every event that the counter knows of."""
        if self._counted is None or self._counted <= self._seq:
            return True
        self._flaws.append(f"events {self._seq + 1} to {self._counted} are missing from the outbox")
        self._seq = self._counted
        return False

    def _adopt(self, found: Contents) -> None:
        """Put what a file holds ahead of what was recorded while it could not be read."""
        if found.tally.rank <= self._inherited.rank:
            return
        self._inherited = found.tally
        self._seq = max(self._seq, found.tally.seq)
        self._revision = max(self._revision, found.tally.revision)
        self.lost = max(self.lost, found.tally.lost)
        self._lost_in_outage = max(self._lost_in_outage, found.tally.lost)
        self._states |= {n: b for n, b in found.states.items() if n not in self._changed_unread}
        events, self._pending = (
            found.events | self._pending.entries,
            PendingEvents(self._pending.limit),
        )
        for seq in sorted(events):
            self._add(events[seq])
        for replica in self._replicas:
            replica.in_step = False

    def _save(
        self, events: Sequence[Entry], states: Mapping[str, bytes | None], durable: bool
    ) -> None:
        if self._closed:
            return
        for replica in self._replicas:
            if durable and replica.unread and (found := replica.read()):
                self._adopt(found)
        change = None
        if events or states or self._gone or not any(r.in_step for r in self._replicas):
            self._revision += 1
            change, self._gone = Change(events, self._gone, states, self._tally()), []
        for replica in self._replicas:
            replica.save(change, self._whole, durable)
        if durable:
            self._retry_at = time.monotonic() + RETRY_DISK_AFTER
            self._count()
        self._report("it is written anew from memory")
        self._report_disk()

    def _tally(self) -> Tally:
        return Tally(self._seq, self._revision, self._lost_in_outage)

    def _whole(self) -> Change:
        return Change(list(self._pending.entries.values()), (), self._states, self._tally())

    def _count(self) -> None:
        if self._counted != self._seq:
            with contextlib.suppress(OSError):  # the copies have `seq` too, and report the disk
                write_seq(self._seq_file, self._seq)
                self._counted = self._seq

    def _on_flaw(self, path: Path, flaw: str) -> None:
        self._flaws.append(f"{path} {flaw}")

    def _report(self, outcome: str) -> None:
        if self._flaws:
            self._damage, self._flaws = f"{', and '.join(self._flaws)}; {outcome}", []
            self._damage_until = time.monotonic() + REPORT_DAMAGE_FOR
            log.error("%s", self._damage)

    def _report_disk(self) -> None:
        faults = [replica.fault for replica in self._replicas if replica.fault]
        if len(faults) == len(self._replicas):
            fault = f"{faults[-1]}: events wait in memory only"
        else:
            fault = "".join(f"{fault}: events have only one copy on disk" for fault in faults)
        if fault and fault != self._disk_fault:
            log.error("%s", fault)
        elif self._disk_fault and not fault:
            log.info("the outbox can be written again")
        self._disk_fault = fault
