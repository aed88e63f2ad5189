"""Keeps one copy of the outbox in step with memory, and catches it up after a fault."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from agent.outbox.contents import Change, Contents


class Store(Protocol):
    path: Path

    def read(self) -> Contents | None:
        """None if it was never written."""

    def append(self, change: Change, durable: bool) -> bool:
        """False if it must be rewritten instead."""

    def rewrite(self, whole: Change) -> None: ...

    def close(self) -> None: ...


class Replica:
    """No method raises for a fault of the disk: `fault` names it."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.fault = ""
        self.unread = True
        """Until it has been read it is not written, as it may hold events that nothing else has."""
        self.in_step = False

    def read(self) -> Contents | None:
        try:
            found = self.store.read()
        except OSError as error:
            self.fault = f"cannot read {self.store.path} ({error.strerror or error})"
            return None
        self.unread = False
        return found

    def save(self, change: Change | None, whole: Callable[[], Change], durable: bool) -> None:
        """Without a change, it only catches up."""
        if self.unread or (self.fault and not durable):
            return
        try:
            if not (self.in_step and (change is None or self.store.append(change, durable))):
                self.store.rewrite(whole())
        except OSError as error:
            self.fault = f"cannot write {self.store.path} ({error.strerror or error})"
            self.in_step = False
        else:
            self.fault, self.in_step = "", True
