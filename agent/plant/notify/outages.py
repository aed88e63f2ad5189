"""Which gateways have been offline for long enough to be worth a message. No I/O."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(slots=True)
class _Outage:
    is_down: bool
    since: float
    """When it last went down or came up."""
    earlier: float = 0.0
    """Seconds down before that. They add up, so that a gateway in a crash loop is told too."""


class Outages:
    """One is told after `patience` seconds down, and is over after as many without a break."""

    def __init__(self, patience: float, told: Iterable[str]) -> None:
        self.told = set(told)
        self._patience = patience
        self._outages: dict[str, _Outage] = {}

    def observe(self, name: str, is_down: bool, now: float) -> None:
        if (outage := self._outages.get(name)) is None:
            if is_down or name in self.told:
                self._outages[name] = _Outage(is_down, now)
        elif outage.is_down != is_down:
            outage.earlier += now - outage.since if outage.is_down else 0.0
            outage.is_down, outage.since = is_down, now

    def forget_all_but(self, name: str) -> None:
        """Without the broker, nothing is known of the gateways. What was told stays told."""
        self._outages = {key: value for key, value in self._outages.items() if key == name}

    def changes(self, now: float) -> list[tuple[str, bool, float]]:
        """What is to be told now: a name, whether it is down, and for how many seconds."""
        found = []
        for name, outage in list(self._outages.items()):
            lasted = now - outage.since
            if outage.is_down:
                if name not in self.told and outage.earlier + lasted >= self._patience:
                    self.told.add(name)
                    found.append((name, True, lasted))
            elif lasted >= self._patience:
                del self._outages[name]
                if name in self.told:
                    self.told.remove(name)
                    found.append((name, False, lasted))
        return found
