"""What is deleted, and in which order, to keep the database within its age and its size."""

import sqlite3

from agent.board import caps
from agent.board.storage.database import used_bytes
from agent.board.storage.trends import TIERS, Trends
from agent.board.times import LATEST

_ROWS_A_SWEEP = 20_000
"""Some tens of milliseconds, after which alarms and pages get their turn."""
_SHARE_DROPPED = 100
"""Events and pictures go a hundredth of a gateway's at a time, since counting them is slow."""


class Retention:
    def __init__(self, database: sqlite3.Connection, trends: Trends, most_bytes: int) -> None:
        self._database, self._trends, self._most_bytes = database, trends, most_bytes

    def expire_trends(self, now_ms: int) -> None:
        rows = 0
        for tier in TIERS:
            while rows < _ROWS_A_SWEEP:
                if not (dropped := self._trends.drop_bin_before(tier, now_ms - tier.kept_ms)):
                    break
                rows += dropped

    def limit_history(self) -> None:
        for table, most in (("event", caps.MOST_EVENTS), ("picture", caps.MOST_PICTURES)):
            while self._database.execute(f"SELECT count(*) FROM {table}").fetchone()[0] > most:
                self._drop_oldest(table)

    def make_room(self, now_ms: int) -> None:
        while used_bytes(self._database) > self._most_bytes and self._drop_least_wanted(now_ms):
            pass

    def _drop_least_wanted(self, now_ms: int) -> bool:
        """Fine detail goes first, and events last."""
        drop = self._trends.drop_bin_before
        return (
            any(drop(tier, now_ms - tier.assured_ms) for tier in TIERS)
            or self._drop_oldest("picture")
            or any(drop(tier, LATEST) for tier in TIERS)
            or self._drop_oldest("event")
        )

    def _drop_oldest(self, table: str) -> bool:
        """Of the gateway that has the most, so that one gateway's flood spares the others."""
        busiest = self._database.execute(
            f"SELECT gateway, count(*) FROM {table} GROUP BY gateway ORDER BY 2 DESC LIMIT 1"
        ).fetchone()
        if busiest is None:
            return False
        oldest = f"SELECT id FROM {table} WHERE gateway = ? ORDER BY id LIMIT ?"
        self._database.execute(
            f"DELETE FROM {table} WHERE id IN ({oldest})",
            [busiest[0], 1 + busiest[1] // _SHARE_DROPPED],
        )
        return True
