"""One alarm for a lost port or broker, however it flickers."""

from agent.streams.chatter import Chatter
from agent.streams.messages import Condition, LinkChange

LONGEST_PROOF = 2.0
"""Seconds that a link must stay up to count as back: some accept a connection only to drop it."""


class LinkWatch:
    __slots__ = (
        "_after",
        "_chatter",
        "_down_since",
        "_lost_at",
        "_name",
        "_up_since",
        "reason",
        "standing_ms",
        "up",
    )  # fmt: skip

    def __init__(self, name: str, after: float) -> None:
        self._name, self._after = name, after
        self.up, self.reason = False, "not connected yet"
        self._up_since = 0.0
        self._down_since: float | None = None
        self._lost_at: float | None = None
        self._chatter = Chatter()
        self.standing_ms: int | None = None
        """Since when the alarm stands, if it does."""

    def change(self, change: LinkChange) -> None:
        if self.up and not change.up:
            self._lost_at = change.at
        if change.up and not self.up:
            self._up_since = change.at
        elif not change.up and (self._down_since is None or self._is_back(change.at)):
            self._down_since = change.at
        self.up, self.reason = change.up, "" if change.up else change.reason

    def unreported_break(self, now: float) -> float | None:
        """How long the link has been down, unless it has never been up or its alarm stands."""
        if self._lost_at is None or self.standing_ms is not None:
            return None
        return now - self._lost_at

    def continue_from(self, other: "LinkWatch") -> None:
        self._lost_at, self._chatter = other._lost_at, other._chatter
        self.up, self.reason = other.up, other.reason
        self._up_since, self._down_since = other._up_since, other._down_since

    def review(self, now: float, offset_ms: float) -> Condition | None:
        if self._is_back(now):
            since_ms, self.standing_ms, self._down_since = self.standing_ms, None, None
            if since_ms is None:
                return None
            self._chatter.cleared(now)
            return Condition(self._name, "link", False, since_ms)
        if self._down_since is None:
            self._down_since = now
        if self.up or self.standing_ms is not None or now - self._down_since < self._after:
            return None
        self._chatter.raised(now)
        self.standing_ms = round(self._down_since * 1000 + offset_ms)
        return Condition(self._name, "link", True, self.standing_ms, reason=self.reason)

    def _is_back(self, now: float) -> bool:
        doubt = 1 if self.standing_ms is None else self._chatter.factor
        return self.up and now - self._up_since >= doubt * min(self._after, LONGEST_PROOF)
