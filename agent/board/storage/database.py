"""The database file: its tables, its version, and its size."""

import sqlite3
from contextlib import suppress
from pathlib import Path

FILE_NAME = "board.sqlite3"
VERSION = 1

_CACHE_KIB = 16 * 1024
_LOG_BYTES = 8 * 2**20
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
# `trend` is ordered by time before stream, so that a minute's trends land on the same few pages
# and the oldest are deleted in one sweep. A chart then looks up each of its bins.
_TABLES = f"""
BEGIN;
CREATE TABLE gateway (name TEXT PRIMARY KEY, record BLOB NOT NULL);
CREATE TABLE forgotten (name TEXT NOT NULL);
CREATE TABLE stream (
    gateway TEXT, name TEXT, state BLOB NOT NULL, readings BLOB NOT NULL,
    PRIMARY KEY (gateway, name));
CREATE TABLE event (
    id INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, gateway TEXT NOT NULL, stream TEXT NOT NULL,
    kind TEXT NOT NULL, text TEXT NOT NULL, cause TEXT NOT NULL, severity TEXT NOT NULL,
    onset_ms INTEGER, channels TEXT NOT NULL, seq INTEGER);
CREATE INDEX event_of_stream ON event (gateway, stream);
CREATE TABLE picture (
    id INTEGER PRIMARY KEY, gateway TEXT, stream TEXT, cause TEXT, time_ms INTEGER,
    payload BLOB NOT NULL, UNIQUE (gateway, stream, cause, time_ms));
CREATE TABLE trend (
    step_ms INTEGER, bin INTEGER, stream INTEGER, samples BLOB NOT NULL,
    PRIMARY KEY (step_ms, bin, stream)) WITHOUT ROWID;
PRAGMA user_version = {VERSION};
COMMIT;
"""


class StorageError(Exception):
    """The board cannot start with this database."""


def connect(path: Path) -> sqlite3.Connection:
    """One connection serves all threads, under the board's lock."""
    database = sqlite3.connect(path, check_same_thread=False)
    try:
        [version] = database.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            raise StorageError(
                f"{path} is from a newer driftbell (format {version}): upgrade, "
                "or name another --state-dir"
            )
        if version == 0:
            database.execute("PRAGMA auto_vacuum = INCREMENTAL")
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = FULL")
        database.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
        database.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")
        if version == 0:
            database.executescript(_TABLES)
    except BaseException:
        database.close()
        raise
    return database


def is_damage(error: Exception) -> bool:
    """As opposed to a disk that is full or read-only, which leaves the file sound."""
    code = getattr(error, "sqlite_errorcode", None)
    return code is None or code & 0xFF in _DAMAGE


def set_aside(path: Path) -> Path:
    """Keeps a damaged file, with its log, under a name that is not yet taken."""
    number = 1
    while (kept := path.with_name(f"damaged-{number}-{path.name}")).exists():
        number += 1
    for suffix in ("", "-wal", "-shm"):
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{kept}{suffix}")
    return kept


def used_bytes(database: sqlite3.Connection) -> int:
    pages, free, size = (
        database.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    return int((pages - free) * size)
