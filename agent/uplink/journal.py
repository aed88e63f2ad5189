"""The outbox's SQLite file."""

import contextlib
import itertools
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import msgpack

VERSION = 1
DAMAGED_KEPT = 3
_PAGE = 1024
_RESERVE = 128 * _PAGE
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE event (seq INTEGER PRIMARY KEY, stream TEXT, cause TEXT, payload BLOB, crc INT);
    CREATE TABLE state (stream TEXT PRIMARY KEY, blob BLOB, crc INT);
    CREATE TABLE tally (one INTEGER PRIMARY KEY, seq INT, lost INT, crc INT);
    PRAGMA user_version = {VERSION};
    COMMIT;
"""


class Entry(NamedTuple):
    seq: int
    stream: str
    cause: str
    payload: bytes


@dataclass
class Contents:
    events: list[Entry] = field(default_factory=list)
    states: dict[str, bytes] = field(default_factory=dict)
    seq: int = 0
    lost: int = 0
    damaged: bool = False
    """Then the rest is what could be salvaged."""


class NewerVersion(Exception):
    """A later release wrote the file."""


def is_damage(error: Exception) -> bool:
    """As against a disk that is full, read-only or failing, where the file may be sound."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    troubles = (
        sqlite3.SQLITE_FULL,
        sqlite3.SQLITE_IOERR,
        sqlite3.SQLITE_CANTOPEN,
        sqlite3.SQLITE_READONLY,
        sqlite3.SQLITE_PERM,
        sqlite3.SQLITE_BUSY,
        sqlite3.SQLITE_NOMEM,
    )
    return not isinstance(error, OSError) and code not in troubles


class Journal:
    """Raises sqlite3.Error or OSError. Each row has a checksum, as SQLite keeps none."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._db: sqlite3.Connection | None = None
        self._inode = 0

    def read(self) -> Contents:
        found = Contents()
        if not self.path.exists():
            return found
        version = 0
        with _noting_damage(found):
            (version,) = self._connect().execute("PRAGMA user_version").fetchone()
            if version == 0 and not self._connect().execute("PRAGMA table_info(event)").fetchone():
                return found
        if version > VERSION:
            raise NewerVersion
        with _noting_damage(found):
            verdict = self._connect().execute("PRAGMA integrity_check(1)").fetchone()
            found.damaged |= verdict != ("ok",) or version != VERSION
        found.events = [Entry(*row) for row in self._rows("event", found)]
        found.states = {row[0]: row[1] for row in self._rows("state", found)}
        for _, seq, lost in self._rows("tally", found):
            found.seq, found.lost = seq, lost
        return found

    def write(
        self,
        events: Iterable[Entry],
        gone: Iterable[int],
        states: Mapping[str, bytes | None],
        tally: tuple[int, int],
        durable: bool,
    ) -> None:
        """All of it or none of it."""
        db = self._connect()
        if not self.path.exists() or self.path.stat().st_ino != self._inode:
            raise sqlite3.DatabaseError("the file was removed")
        db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        if db.execute("PRAGMA user_version").fetchone() == (0,):
            db.execute(f"PRAGMA page_size = {_PAGE}")
            db.execute("PRAGMA journal_mode = WAL")
            with db:
                db.executescript(_SCHEMA)
        with db:
            db.executemany("DELETE FROM event WHERE seq = ?", ((seq,) for seq in gone))
            db.executemany("REPLACE INTO event VALUES (?, ?, ?, ?, ?)", map(_sealed, events))
            for name, blob in states.items():
                if blob is None:
                    db.execute("DELETE FROM state WHERE stream = ?", (name,))
                else:
                    db.execute("REPLACE INTO state VALUES (?, ?, ?)", _sealed((name, blob)))
            db.execute("REPLACE INTO tally VALUES (?, ?, ?, ?)", _sealed((1, *tally)))

    def reserve(self) -> None:
        """Grow the file and its log now, so that events still fit when the disk has filled up."""
        db = self._connect()
        log = Path(f"{self.path}-wal")
        with contextlib.suppress(sqlite3.Error, OSError):
            if log.stat().st_size < _RESERVE:
                with db:
                    db.execute("INSERT INTO event VALUES (0, '', '', zeroblob(?), 0)", (_RESERVE,))
                    db.execute("DELETE FROM event WHERE seq = 0")
                db.execute("PRAGMA wal_checkpoint(RESTART)")

    def set_aside(self, newer: bool = False) -> str:
        """Move the file out of the way, and say where to. A newer one is never overwritten."""
        self.close()
        label = "newer" if newer else "damaged"
        numbers = itertools.count(1) if newer else range(1, DAMAGED_KEPT + 1)
        for number in numbers:
            target = Path(f"{self.path}.{label}-{number}")
            if not target.exists():
                break
        for suffix in ("-wal", "-journal", ""):
            with contextlib.suppress(FileNotFoundError):
                os.replace(f"{self.path}{suffix}", f"{target}{suffix}")
        return target.name

    def close(self) -> None:
        if self._db is not None:
            db, self._db = self._db, None
            db.close()

    def _connect(self) -> sqlite3.Connection:
        if self._db is None:
            db = sqlite3.connect(self.path, timeout=1, check_same_thread=False)
            try:
                # An exclusive lock spares the shared-memory file, which needs free disk space.
                db.execute("PRAGMA locking_mode = EXCLUSIVE")
                db.execute("PRAGMA secure_delete = ON")
                db.execute("PRAGMA cache_size = 64")
                db.execute(f"PRAGMA wal_autocheckpoint = {_RESERVE // _PAGE // 2}")
                self._inode = self.path.stat().st_ino
            except BaseException:
                db.close()
                raise
            self._db = db
        return self._db

    def _rows(self, table: str, found: Contents) -> list[tuple[Any, ...]]:
        """The rows that are sound. Reading from both ends gets past one broken page."""
        rows = {}
        for order in ("ASC", "DESC"):
            with _noting_damage(found):
                for row in self._connect().execute(f"SELECT * FROM {table} ORDER BY 1 {order}"):
                    if row == _sealed(row[:-1]):
                        rows[row[0]] = row[:-1]
                    else:
                        found.damaged = True
                break
        return sorted(rows.values())


@contextlib.contextmanager
def _noting_damage(found: Contents) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, UnicodeError) as error:
        if not is_damage(error):
            raise
        found.damaged = True


def _sealed(row: tuple[Any, ...]) -> tuple[Any, ...]:
    return (*row, zlib.crc32(msgpack.packb(row)))
