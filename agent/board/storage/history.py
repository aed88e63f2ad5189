"""Events in their order of arrival, and the frames around each alarm."""

import json
import sqlite3
from collections.abc import Iterable
from typing import Any, NamedTuple

from agent.board.records import Event, Picture

_COLUMNS = ", ".join(f"event.{name}" for name in Event._fields)
_SELECT = f"""
SELECT event.id, picture.id, {_COLUMNS} FROM event
LEFT JOIN picture USING (gateway, stream, cause, time_ms)"""
_MOST_MARKS = 400


class Entry(NamedTuple):
    id: int
    picture_id: int | None
    event: Event


class Filter(NamedTuple):
    """Empty fields let all through. A stream's history includes that of its gateway as a whole."""

    gateway: str = ""
    stream: str = ""
    words: tuple[str, ...] = ()


class History:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def add(self, events: Iterable[Event], pictures: Iterable[Picture]) -> None:
        """An alarm's second picture, with the frames after it, replaces the first."""
        self._database.executemany(
            f"INSERT INTO event VALUES (NULL{', ?' * len(Event._fields)})",
            [event._replace(channels=json.dumps(event.channels)) for event in events],  # type: ignore[arg-type]
        )
        self._database.executemany("REPLACE INTO picture VALUES (NULL, ?, ?, ?, ?, ?)", pictures)

    def page(self, wanted: Filter, before: int | None, most: int) -> list[Entry]:
        """The newest first, starting below the id `before`."""
        conditions: list[tuple[str, Any]] = [("event.id < ?", before or 2**63 - 1)]
        if wanted.gateway:
            conditions.append(("gateway = ?", wanted.gateway))
        if wanted.stream:
            conditions.append(("stream IN (?, '')", wanted.stream))
        searched = "gateway || ' ' || stream || ' ' || kind || ' ' || cause || ' ' || text"
        conditions += [(f"instr(lower({searched}), lower(?))", word) for word in wanted.words]
        return self._entries(conditions, most)

    def alarms(self, gateway: str, stream: str, start_ms: int, end_ms: int) -> list[Event]:
        """The events of the alarms that were raised or stood in the period, the newest first."""
        conditions = [("gateway = ?", gateway), ("stream = ?", stream)]
        period = [("time_ms >= ?", start_ms), ("onset_ms <= ?", end_ms)]
        return [entry.event for entry in self._entries([*conditions, *period], _MOST_MARKS)]

    def pictured(
        self, gateway: str, stream: str, event_id: int | None
    ) -> tuple[Event, bytes] | None:
        """An alarm and its frames: that event, or else the stream's latest that has any."""
        conditions: list[tuple[str, Any]] = [("gateway = ?", gateway), ("stream = ?", stream)]
        conditions += [("kind = ?", "raised"), ("picture.id > ?", 0)]
        if event_id is not None:
            conditions.append(("event.id = ?", event_id))
        for entry in self._entries(conditions, 1):
            query = "SELECT payload FROM picture WHERE id = ?"
            return entry.event, self._database.execute(query, [entry.picture_id]).fetchone()[0]
        return None

    def _entries(self, conditions: list[tuple[str, Any]], most: int) -> list[Entry]:
        where = " AND ".join(condition for condition, _ in conditions)
        rows = self._database.execute(
            f"{_SELECT} WHERE {where} ORDER BY event.id DESC LIMIT ?",
            [*(value for _, value in conditions), most],
        )
        return [_entry(*row) for row in rows]


def _entry(event_id: int, picture_id: int | None, *columns: Any) -> Entry:
    event = Event(*columns)
    channels = tuple(json.loads(columns[Event._fields.index("channels")]))
    return Entry(event_id, picture_id, event._replace(channels=channels))
