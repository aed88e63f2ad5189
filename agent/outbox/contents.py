"""What a copy of the outbox holds, and how to tell the truth from two that differ."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

_MOST_PACKING = 32


class Entry(NamedTuple):
    seq: int
    stream: str
    cause: str
    payload: bytes


class Tally(NamedTuple):
    seq: int = 0
    revision: int = 0
    """Rises with each change, since a command or a delivery leaves `seq` as it is."""
    lost: int = 0

    @property
    def rank(self) -> tuple[int, int]:
        """Higher is later."""
        return self.seq, self.revision


class Change(NamedTuple):
    """Applied in this order. A state of None is deleted."""

    events: Sequence[Entry]
    gone: Sequence[int]
    states: Mapping[str, bytes | None]
    tally: Tally

    def most_bytes(self) -> int:
        """What its events and states take when packed, at most."""
        sizes = [len(e.stream.encode()) + len(e.cause) + len(e.payload) for e in self.events]
        sizes += [len(name.encode()) + len(blob or b"") for name, blob in self.states.items()]
        return sum(sizes) + _MOST_PACKING * (len(sizes) + 3)


@dataclass
class Contents:
    events: dict[int, Entry] = field(default_factory=dict)
    states: dict[str, bytes] = field(default_factory=dict)
    tally: Tally = field(default_factory=Tally)
    partial: bool = False
    """If so it is what could be salvaged. If not it is all that there was at some moment."""

    def apply(self, change: Change) -> None:
        self.events.update((entry.seq, entry) for entry in change.events)
        for seq in change.gone:
            self.events.pop(seq, None)
        for name, blob in change.states.items():
            if blob is None:
                self.states.pop(name, None)
            else:
                self.states[name] = blob
        self.tally = change.tally


def newest(copies: Iterable[Contents]) -> Contents:
    """The latest whole copy, with whatever was salvaged of later ones. The last wins a tie."""
    best = Contents()
    for copy in sorted(copies, key=lambda c: (c.tally.rank, not c.partial)):
        if copy.partial:
            best = Contents(best.events | copy.events, best.states | copy.states, copy.tally, True)
        else:
            best = copy
    return best


def shortcoming(held: Contents | None, best: Contents, *, is_written_first: bool) -> str:
    """How a copy that passes its own checks shows damage. Merely lagging is what a crash does."""
    if held is None or held.partial:
        return "is missing or empty"
    if is_written_first and held.tally.seq < best.tally.seq:
        return "lacks events"
    if held.tally == best.tally and held != best:
        return "is partly out of date"
    return ""
