"""Write alarms to the outbox, and publish retained states."""

import logging
from collections.abc import Container, Iterable
from typing import Any

import msgpack

from agent.alarms import wire
from agent.alarms.alarm import Alarm
from agent.alarms.describe import describe
from agent.alarms.point import Point
from agent.alarms.stream_point import StreamPoint
from agent.outbox.outbox import Outbox
from agent.uplink.publisher import Publisher

log = logging.getLogger(__name__)

RETIRED = "retired"
_REFRESH_SECONDS = 60
_SWEEPS_TO_LEAVE = 5


class EventLog:
    def __init__(self, outbox: Outbox, publisher: Publisher) -> None:
        self._outbox = outbox
        self._publisher = publisher
        self._alarms: list[tuple[Point, Alarm]] = []
        self._unrecorded: dict[str, Point] = {}
        self._unshown: dict[str, Point] = {}
        self._shown: dict[str, int] = {}
        self._leaving: dict[str, int] = {}
        """Retired points, with the number of sweeps for which the link has been clear since."""
        self._turn = 0

    @property
    def seq(self) -> int:
        return self._outbox.seq

    @property
    def delivered_through(self) -> int:
        return self._outbox.delivered_through

    @property
    def has_alarms(self) -> bool:
        """Whether any wait for `commit`."""
        return bool(self._alarms)

    def skip_to(self, seq: int) -> bool:
        """Number on from there at least. Returns whether its records are from before that event."""
        return self._outbox.skip_to(seq)

    def records(self) -> dict[str, Any]:
        """Each point's record as it was last committed; None where that cannot be unpacked."""
        return {name: _unpacked(blob) for name, blob in self._outbox.states().items()}

    def record_of(self, name: str) -> Any:
        return _unpacked(self._outbox.states().get(name, b""))

    def note(self, point: Point, alarms: Iterable[Alarm] = ()) -> None:
        """The point's life cycle may have moved."""
        self._alarms += [(point, alarm) for alarm in alarms]
        self._unrecorded[point.name] = self._unshown[point.name] = point
        self._leaving.pop(point.name, None)

    def show(self, point: Point) -> None:
        """Its state has changed in a way that need not go to disk."""
        self._unshown[point.name] = point

    def retire(self, point: Point, now_ms: int) -> None:
        """Its record stays until the broker has heard, so that a restart would tell it again."""
        self.note(point, point.retire(now_ms))
        self._leaving[point.name] = 0

    def commit(self) -> None:
        if not self._unrecorded:
            return
        alarms, points = self._alarms, self._unrecorded
        self._alarms, self._unrecorded = [], {}
        messages = [(point.name, wire.alarm_map(alarm, point.severity)) for point, alarm in alarms]
        records = {
            name: msgpack.packb(point.record() | ({RETIRED: True} if name in self._leaving else {}))
            for name, point in points.items()
        }
        self._outbox.record(messages, records)
        self._publisher.flush()
        for (point, _), (name, message) in zip(alarms, messages, strict=True):
            level = logging.WARNING if message["kind"] in ("raised", "updated") else logging.INFO
            units = point.units if isinstance(point, StreamPoint) else None
            log.log(level, "%s: %s", name, describe(message, units))

    def publish_states(self, now_ms: int, unsaved: Container[str]) -> bool:
        """Whether any went out. "normal" waits for its checkpoint, so a crash leaves it true."""
        published = False
        for name, point in list(self._unshown.items()):
            if name in unsaved and point.life.state == "normal":
                continue
            del self._unshown[name]
            if name in self._leaving:
                self._shown.pop(name, None)
                self._publisher.set_state(name, None)
                continue
            state = point.state_map(now_ms)
            digest = hash(wire.encode(state | {"t": 0}))
            if self._shown.get(name) != digest:
                self._shown[name] = digest
                self._publisher.set_state(name, state)
                published = True
        return published

    def sweep(self, points: list[Point], *, link_is_clear: bool) -> None:
        """Once a second. The points take turns to refresh their level and progress."""
        self._turn = (self._turn + 1) % _REFRESH_SECONDS
        for point in points[_REFRESH_SECONDS - 1 - self._turn :: _REFRESH_SECONDS]:
            self.show(point)
        self._leaving = {
            n: sweeps + 1 if link_is_clear else 0 for n, sweeps in self._leaving.items()
        }
        if gone := [name for name, sweeps in self._leaving.items() if sweeps > _SWEEPS_TO_LEAVE]:
            self._outbox.record([], dict.fromkeys(gone))
            for name in gone:
                del self._leaving[name]

    def switch_to(self, publisher: Publisher, points: Iterable[Point]) -> None:
        self._publisher = publisher
        self._shown.clear()
        for point in points:
            self.show(point)
        for name in self._leaving:
            publisher.set_state(name, None)


def _unpacked(blob: bytes) -> Any:
    try:
        return msgpack.unpackb(blob)
    except (ValueError, TypeError, msgpack.UnpackException):
        return None
