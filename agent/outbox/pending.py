"""The events that wait for the broker, oldest first, under a cap."""

import heapq
from collections import OrderedDict

from agent.outbox.contents import Entry


class PendingEvents:
    """When full, drops the oldest event that a later one of its stream and cause has overtaken.

    The latest event of each stream and cause always stays, even beyond the limit.
    """

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.entries: OrderedDict[int, Entry] = OrderedDict()
        self._latest: dict[tuple[str, str], int] = {}
        self._overtaken: list[int] = []

    def add(self, entry: Entry) -> list[int]:
        """Returns the `seq` of each event dropped to make room."""
        self.entries[entry.seq] = entry
        if (earlier := self._latest.get((entry.stream, entry.cause))) is not None:
            heapq.heappush(self._overtaken, earlier)
        self._latest[entry.stream, entry.cause] = entry.seq
        dropped = []
        while len(self.entries) > self.limit and self._overtaken:
            dropped.append(self.entries.pop(heapq.heappop(self._overtaken)).seq)
        return dropped

    def first(self) -> Entry | None:
        return next(iter(self.entries.values()), None)

    def remove_first(self) -> None:
        _, entry = self.entries.popitem(last=False)
        if self._latest[entry.stream, entry.cause] == entry.seq:
            del self._latest[entry.stream, entry.cause]
        else:
            heapq.heappop(self._overtaken)
