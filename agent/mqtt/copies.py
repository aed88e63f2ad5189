"""Drop the extra copies of a message whose topic matches several subscriptions.

A broker may send one copy in all, or one for each subscription; mosquitto does the first in MQTT
3.1.1 and the second in MQTT 5. A device may also send the same value twice. So each topic's runs of
equal payloads are counted, and copies are dropped while the runs are as long as copies make them.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from agent.config.caps import MAX_STREAMS
from agent.config.topics import matched_levels, wildcards

COPIES_WITHIN = 1.0
"""Seconds. A broker sends the copies together, so this need only outlast a resent TCP segment."""
PROOF = 12
"""Whole runs in a row that outweigh a short one: by chance, one time in 4,096 at most."""
_MOST_TOPICS = 2 * MAX_STREAMS


@dataclass(slots=True)
class _Run:
    subscriptions: int
    payload_hash: int = 0
    length: int = 0
    last_at: float = 0.0
    doubt: int = 0


class Copies:
    def __init__(self, filters: Iterable[str]) -> None:
        self._filters = set(filters)
        self._patterns = [topic for topic in self._filters if wildcards(topic)]
        self._runs: dict[str, _Run | None] = {}

    @property
    def possible(self) -> bool:
        return bool(self._patterns) and len(self._filters) > 1

    def is_copy(self, topic: str, payload: object, now: float) -> bool:
        if (run := self._runs[topic] if topic in self._runs else self._add(topic)) is None:
            return False
        payload_hash = hash(payload)
        if run.length and (payload_hash != run.payload_hash or now - run.last_at > COPIES_WITHIN):
            run.doubt = PROOF if run.length % run.subscriptions else max(run.doubt - 1, 0)
            run.length = 0
        run.payload_hash, run.last_at = payload_hash, now
        run.length += 1
        return not run.doubt and run.length % run.subscriptions != 1

    def _add(self, topic: str) -> _Run | None:
        if len(self._runs) >= _MOST_TOPICS:
            # A flood of new topics must not cost the overlapping ones their count.
            kept = [(name, run) for name, run in self._runs.items() if run is not None]
            self._runs = dict(kept[: _MOST_TOPICS // 2])
        matches = sum(matched_levels(pattern, topic) is not None for pattern in self._patterns)
        matches += topic in self._filters
        run = self._runs[topic] = _Run(matches) if matches > 1 else None
        return run
