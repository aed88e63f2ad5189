"""One alarm for a lost port or broker, however it flickers."""

from agent.streams.messages import Condition, LinkChange

LONGEST_PROOF = 2.0
"""Seconds that a link must stay up to count as back: some accept a connection only to drop it."""


class LinkWatch:
    __slots__ = ("_after", "_down_since", "_name", "_up_since", "reason", "standing_ms", "up")

    def __init__(self, name: str, after: float) -> None:
        self._name, self._after = name, after
        self.up, self.reason = False, "not connected yet"
        self._up_since = 0.0
        self._down_since: float | None = None
        self.standing_ms: int | None = None
        """Since when the alarm stands, if it does."""

    def change(self, change: LinkChange) -> None:
        if change.up and not self.up:
            self._up_since = change.at
        elif not change.up and (self._down_since is None or self._is_back(change.at)):
            self._down_since = change.at
        self.up, self.reason = change.up, "" if change.up else change.reason

    def continue_from(self, other: "LinkWatch") -> None:
        self.up, self.reason = other.up, other.reason
        self._up_since, self._down_since = other._up_since, other._down_since

    def review(self, now: float, offset_ms: float) -> Condition | None:
        if self._is_back(now):
            since_ms, self.standing_ms, self._down_since = self.standing_ms, None, None
            return None if since_ms is None else Condition(self._name, "link", False, since_ms)
        if self._down_since is None:
            self._down_since = now
        if self.up or self.standing_ms is not None or now - self._down_since < self._after:
            return None
        self.standing_ms = round(self._down_since * 1000 + offset_ms)
        return Condition(self._name, "link", True, self.standing_ms, reason=self.reason)

    def _is_back(self, now: float) -> bool:
        return self.up and now - self._up_since >= min(self._after, LONGEST_PROOF)
