"""The outbox's SQLite file."""

import contextlib
import errno
import os
import sqlite3
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import msgpack

from agent.outbox.contents import Change, Contents, Entry, Tally
from agent.outbox.quarantine import DAMAGED, NEWER, set_aside

VERSION = 1
_PAGE = 1024
_PAGES_IN_LOG = 64
_ROOM_A_BYTE = 3
"""Once in the log and once in the file, in pages that are not quite full."""
# A file may lack `revision`, and a reader may ignore it, so it takes no version of its own.
_TABLES = {
    "event": "seq INTEGER PRIMARY KEY, stream TEXT, cause TEXT, payload BLOB",
    "state": "stream TEXT PRIMARY KEY, blob BLOB",
    "tally": "one INTEGER PRIMARY KEY, seq INT, lost INT",
    "revision": "one INTEGER PRIMARY KEY, revision INT",
}
# A disk that is full or failing, on which the file may be sound.
_DISK_TROUBLES = (
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_PERM,
    sqlite3.SQLITE_BUSY,
)


class Database:
    """Raises OSError for a fault of the disk. Each row has a checksum, as SQLite keeps none."""

    def __init__(self, path: Path, on_flaw: Callable[[Path, str], None]) -> None:
        self.path = path
        self._on_flaw = on_flaw
        self._flaw = ""
        self._has_failed = False
        self._db: sqlite3.Connection | None = None
        self._inode = 0

    def read(self) -> Contents | None:
        if not self.path.exists():
            return None
        version, tables = 0, list(_TABLES)
        with self._noting_damage():
            (version,) = self._connect().execute("PRAGMA user_version").fetchone()
            if version > VERSION:
                self._note(NEWER)
                return Contents(partial=True)
            tables = [name for (name,) in self._connect().execute("SELECT name FROM sqlite_master")]
            if version == 0 and not tables:
                return None
            verdict = self._connect().execute("PRAGMA integrity_check(1)").fetchone()
            if verdict != ("ok",) or version != VERSION:
                self._note(DAMAGED)
        events = {row[0]: Entry(*row) for row in self._rows("event")}
        states = {row[0]: row[1] for row in self._rows("state")}
        _, seq, lost = max(self._rows("tally"), default=(1, 0, 0))
        _, revision = max(self._rows("revision") if "revision" in tables else [], default=(1, 0))
        tally = Tally(max([seq, *events]), revision, lost)
        return Contents(events, states, tally, partial=bool(self._flaw))

    def append(self, change: Change, durable: bool) -> bool:
        with self._noting_damage():
            self._write(change, durable, afresh=False)
        return not self._flaw

    def rewrite(self, whole: Change) -> None:
        # Each try without the room would wear the disk, and take what others have freed.
        if self._has_failed and not _has_room(self.path.parent, whole):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        for _ in range(2):  # the first try may be what finds the damage
            if self._flaw:
                self.close()
                set_aside(self.path, self._flaw)
                self._flaw = ""
            with self._noting_damage():
                self._write(whole, durable=True, afresh=True)
                self._has_failed = False
                return
        raise OSError("a new file was damaged at once")

    def close(self) -> None:
        if self._db is not None:
            db, self._db = self._db, None
            db.close()

    def _write(self, change: Change, durable: bool, afresh: bool) -> None:
        """All of it or none of it."""
        db = self._connect()
        if not self.path.exists() or self.path.stat().st_ino != self._inode:
            raise sqlite3.DatabaseError("the file was removed")
        db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        if afresh:
            db.execute(f"PRAGMA page_size = {_PAGE}")
            db.execute("PRAGMA journal_mode = WAL")
        with db:
            db.execute("BEGIN")
            if afresh:
                for table, columns in _TABLES.items():
                    db.execute(f"DROP TABLE IF EXISTS {table}")
                    db.execute(f"CREATE TABLE {table} ({columns}, crc INT)")
                db.execute(f"PRAGMA user_version = {VERSION}")
            db.executemany("REPLACE INTO event VALUES (?, ?, ?, ?, ?)", map(_sealed, change.events))
            db.executemany("DELETE FROM event WHERE seq = ?", ((seq,) for seq in change.gone))
            for name, blob in change.states.items():
                if blob is None:
                    db.execute("DELETE FROM state WHERE stream = ?", (name,))
                else:
                    db.execute("REPLACE INTO state VALUES (?, ?, ?)", _sealed((name, blob)))
            seq, revision, lost = change.tally
            db.execute("REPLACE INTO tally VALUES (?, ?, ?, ?)", _sealed((1, seq, lost)))
            db.execute("REPLACE INTO revision VALUES (?, ?, ?)", _sealed((1, revision)))

    def _connect(self) -> sqlite3.Connection:
        if self._db is None:
            db = sqlite3.connect(self.path, timeout=1, check_same_thread=False)
            try:
                # An exclusive lock spares the shared-memory file, which needs free disk space.
                db.execute("PRAGMA locking_mode = EXCLUSIVE")
                db.execute("PRAGMA secure_delete = OFF")  # or each freed page is written too
                db.execute("PRAGMA cache_size = 64")
                db.execute(f"PRAGMA wal_autocheckpoint = {_PAGES_IN_LOG}")
                self._inode = self.path.stat().st_ino
            except BaseException:
                db.close()
                raise
            self._db = db
        return self._db

    def _rows(self, table: str) -> list[tuple[Any, ...]]:
        """The rows that are sound. Reading from both ends gets past one broken page."""
        rows = {}
        for order in ("ASC", "DESC"):
            with self._noting_damage():
                for row in self._connect().execute(f"SELECT * FROM {table} ORDER BY 1 {order}"):
                    if row == _sealed(row[:-1]):
                        rows[row[0]] = row[:-1]
                    else:
                        self._note(DAMAGED)
                break
        return list(rows.values())

    def _note(self, flaw: str) -> None:
        if not self._flaw:
            self._flaw = flaw
            self._on_flaw(self.path, flaw)

    @contextlib.contextmanager
    def _noting_damage(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeError, MemoryError) as error:  # a damaged length can be huge
            if self._is_the_disk(getattr(error, "sqlite_errorcode", 0) & 0xFF):
                self._has_failed = True
                raise OSError(str(error)) from error
            self._note(DAMAGED)

    def _is_the_disk(self, code: int) -> bool:
        if code == sqlite3.SQLITE_READONLY:  # which one wrong byte in the header also causes
            return not all(os.access(path, os.W_OK) for path in (self.path, self.path.parent))
        return code in _DISK_TROUBLES


def _has_room(folder: Path, whole: Change) -> bool:
    disk = os.statvfs(folder)
    needed = _PAGES_IN_LOG * _PAGE + _ROOM_A_BYTE * whole.most_bytes()
    return disk.f_bavail * disk.f_frsize >= needed


def _sealed(row: tuple[Any, ...]) -> tuple[Any, ...]:
    return (*row, zlib.crc32(msgpack.packb(row)))
