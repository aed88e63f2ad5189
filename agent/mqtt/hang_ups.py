"""Find the topics on which a broker closes the connection.

MQTT 3.1.1 has no way to refuse a publish, so aedes and AWS IoT Core hang up instead, as they may
on a subscription. A topic that was unanswered at a hang-up is a suspect, and is next tried alone.
If that ends the same way, the topic counts as denied, and is tried again only after a pause.
"""

from collections.abc import Collection
from typing import NamedTuple


class Pause(NamedTuple):
    """In seconds. It doubles with each further hang-up."""

    first: float
    longest: float


# Each try costs the connection, and the plant then sees the gateway go offline for a moment.
RARELY = Pause(300.0, 3600.0)
_MOST_DOUBLINGS = 16


class HangUps:
    def __init__(self, pause: Pause) -> None:
        self.suspects: set[str] = set()
        self.denied: set[str] = set()
        """These are suspects too."""
        self.paused_until = 0.0
        self._pause, self._doublings = pause, 0

    def note(self, unanswered: Collection[str], now: float) -> bool:
        """Returns whether this hang-up shows a topic to be denied."""
        proven = len(unanswered) == 1 and self.suspects.issuperset(unanswered)
        self.suspects.update(unanswered)
        if proven:
            if not self.denied.isdisjoint(unanswered):
                self._doublings = min(self._doublings + 1, _MOST_DOUBLINGS)
            self.denied.update(unanswered)
            first, longest = self._pause
            self.paused_until = now + min(first * 2**self._doublings, longest)
        return proven

    def answered(self, topic: str) -> None:
        self.suspects.discard(topic)
        if topic in self.denied:
            self.denied.remove(topic)
            self._doublings = 0
