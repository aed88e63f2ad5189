"""The units of each stream's channels, which its state has and its alarms lack. No I/O."""

MOST_STREAMS = 50_000
_MOST_UNITS, _LONGEST_NAME = 64, 128


class Units:
    def __init__(self) -> None:
        self.by_gateway: dict[str, dict[str, dict[str, str]]] = {}
        self.changed: set[str] = set()
        """The gateways whose units have changed, for whoever saves them to take out."""
        self._count = 0

    def of(self, gateway: str, stream: str) -> dict[str, str]:
        return self.by_gateway.get(gateway, {}).get(stream, {})

    def note(self, gateway: str, stream: str, given: object) -> dict[str, str]:
        """Returns as much of `given` as is usable. With none, the stream is forgotten."""
        some = list(given.items())[:_MOST_UNITS] if isinstance(given, dict) else []
        units = {name[:_LONGEST_NAME]: str(unit)[:_LONGEST_NAME] for name, unit in some}
        before = self.of(gateway, stream)
        if units != before and (before or self._count < MOST_STREAMS):
            streams = self.by_gateway.setdefault(gateway, {})
            streams[stream] = units
            if not units:
                del streams[stream]
            if not streams:
                del self.by_gateway[gateway]
            self._count += bool(units) - bool(before)
            if len(self.changed) < MOST_STREAMS:
                self.changed.add(gateway)
        return units
