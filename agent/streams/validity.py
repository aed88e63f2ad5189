"""When a run of unusable values amounts to a broken sensor."""

from dataclasses import dataclass

from agent.streams.chatter import Chatter
from agent.streams.silence import NO_COLUMNS

SHORTEST_RUN = 3.0
LONGEST_RUN = 900.0
LONGEST_BOOT = 30.0
"""Seconds for which a board on a serial line may print messages as it starts."""
GOOD_TO_CLEAR = 3


@dataclass(slots=True)
class _Run:
    since: float
    latest: float = 0.0
    bad: int = 0
    good: int = 0
    reason: str = ""
    unreadable: bool = False
    """Whether the latest fault was of a whole payload, and not of this channel's value."""


class Validity:
    __slots__ = ("_chatter", "_on_a_port", "invalid", "needed", "runs")

    def __init__(self, needed: int, on_a_port: bool) -> None:
        self.needed = needed
        self.runs: dict[int, _Run] = {}
        self.invalid = NO_COLUMNS
        self._on_a_port = on_a_port
        self._chatter = Chatter()

    def bad(self, column: int, at: float, reason: str, *, unreadable: bool = False) -> None:
        run = self.runs.get(column) or self.runs.setdefault(column, _Run(at))
        run.bad, run.good, run.reason = run.bad + 1, 0, reason
        run.latest, run.unreadable = at, unreadable

    def good(self, column: int, at: float) -> None:
        if run := self.runs.get(column):
            run.good += 1
            if column not in self.invalid:
                del self.runs[column]
            elif run.good >= GOOD_TO_CLEAR * self._chatter.factor:
                del self.runs[column]
                self.invalid -= {column}
                self._chatter.cleared(at)

    def absent(self, column: int, at: float) -> None:
        """A payload that can be read ends a run of those that cannot, whichever fields it has."""
        if (run := self.runs.get(column)) and run.unreadable:
            self.good(column, at)

    def unchanged(self, column: int, at: float) -> None:
        """A device that sends only changes has left this value out: it is as good as the last."""
        if (run := self.runs.get(column)) and (run.good or run.unreadable):
            self.good(column, at)

    def assume(self, columns: frozenset[int], *, unreadable: bool) -> None:
        self.invalid = columns
        self.runs = {column: _Run(0.0, unreadable=unreadable) for column in columns}

    def review(self, now: float, longest_gap: float) -> None:
        broken = {c for c, run in self.runs.items() if self._is_a_fault(run, now, longest_gap)}
        if broken - self.invalid:
            if not self.invalid:
                self._chatter.raised(now)
            self.invalid |= broken

    def since(self) -> float:
        return min(self.runs[column].since for column in self.invalid)

    def reason(self) -> str:
        return self.runs[min(self.invalid)].reason

    def _is_a_fault(self, run: _Run, now: float, longest_gap: float) -> bool:
        """Text between a slow device's readings is no fault, so a run must outlast their gaps."""
        if run.bad < self.needed:
            return False
        if run.unreadable and self._on_a_port:
            return run.latest - run.since >= max(LONGEST_BOOT, 2 * longest_gap)
        return now - run.since >= max(SHORTEST_RUN, min(2 * longest_gap, LONGEST_RUN))
