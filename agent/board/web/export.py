"""Events as CSV that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Iterator

from agent.board.board import Board
from agent.board.records import Event
from agent.board.storage.history import Filter
from agent.board.web.wording import local
from agent.text import printable

COLUMNS = (
    "time",
    "gateway",
    "stream",
    "kind",
    "cause",
    "severity",
    "onset",
    "channels",
    "seq",
    "text",
)
_ROWS_A_PIECE = 1_000
_LONGEST_CELL = 2_000
_FORMULA_STARTS = ("=", "+", "-", "@")


def events_csv(board: Board, wanted: Filter) -> Iterator[str]:
    """The newest first. The byte-order mark tells Excel that it is UTF-8."""
    yield "\ufeff" + ",".join(COLUMNS) + "\r\n"
    before = None
    while True:
        with board.lock:
            entries = board.store.history.page(wanted, before, _ROWS_A_PIECE)
        if not entries:
            return
        piece = io.StringIO()
        csv.writer(piece, quoting=csv.QUOTE_ALL).writerows(_cells(entry.event) for entry in entries)
        yield piece.getvalue()
        before = entries[-1].id


def _cells(event: Event) -> list[str]:
    texts = event.gateway, event.stream, event.kind, event.cause, event.severity
    return [
        _time(event.time_ms),
        *map(_inert, texts),
        _time(event.onset_ms),
        _inert(", ".join(event.channels)),
        "" if event.seq is None else str(event.seq),
        _inert(event.text),
    ]


def _time(time_ms: int | None) -> str:
    return "" if time_ms is None else local(time_ms).astimezone().isoformat(timespec="seconds")


def _inert(text: str) -> str:
    """A spreadsheet would run a formula; where it splits at semicolons, also one after those."""
    parts = printable(text, _LONGEST_CELL).split(";")
    return ";".join(f"'{p}" if p.lstrip(' "').startswith(_FORMULA_STARTS) else p for p in parts)
