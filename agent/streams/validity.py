"""When a run of unusable values amounts to a broken sensor."""

from dataclasses import dataclass

from agent.streams.silence import NO_COLUMNS

SHORTEST_RUN = 3.0
"""Seconds. A board's start-up chatter is over sooner."""
LONGEST_RUN = 900.0
GOOD_TO_CLEAR = 3


@dataclass(slots=True)
class _Run:
    since: float
    bad: int = 0
    good: int = 0
    reason: str = ""


class Validity:
    __slots__ = ("invalid", "needed", "runs")

    def __init__(self, needed: int) -> None:
        self.needed = needed
        self.runs: dict[int, _Run] = {}
        self.invalid = NO_COLUMNS

    def bad(self, column: int, at: float, reason: str) -> None:
        run = self.runs.get(column) or self.runs.setdefault(column, _Run(at))
        run.bad, run.good, run.reason = run.bad + 1, 0, reason

    def good(self, column: int) -> None:
        if run := self.runs.get(column):
            run.good += 1
            if column not in self.invalid or run.good >= GOOD_TO_CLEAR:
                del self.runs[column]
                self.invalid -= {column}

    def assume(self, columns: frozenset[int]) -> None:
        self.invalid = columns
        self.runs = {column: _Run(0.0) for column in columns}

    def review(self, now: float, longest_gap: float) -> None:
        """Text between a slow device's readings is no fault, so a run must outlast their gaps."""
        begun_by = now - max(SHORTEST_RUN, min(2 * longest_gap, LONGEST_RUN))
        self.invalid |= {
            column
            for column, run in self.runs.items()
            if run.bad >= self.needed and run.since <= begun_by
        }

    def since(self) -> float:
        return min(self.runs[column].since for column in self.invalid)

    def reason(self) -> str:
        return self.runs[min(self.invalid)].reason
