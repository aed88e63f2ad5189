"""What a stream's page shows: its charts over a period, and the frames around an alarm."""

from dataclasses import dataclass, field
from typing import NamedTuple

from agent.alarms import wire
from agent.board.board import Board
from agent.board.curves import Curves, Readings, read_frames
from agent.board.records import Event, Gateway, Stream, stream_key
from agent.board.states import State
from agent.board.storage.history import Entry, Filter
from agent.board.storage.trends import TIERS
from agent.board.times import DAY, HOUR, LATEST, MINUTE, SECOND
from agent.board.web.axes import Axis
from agent.board.web.charts import Chart, Episode, chart, episodes

RANGES = {"1h": HOUR, "6h": 6 * HOUR, "1d": DAY, "1w": 7 * DAY, "30d": 30 * DAY, "1y": 365 * DAY}
EVENTS_SHOWN = 25
_USUAL_RANGE = "6h"
_NARROWEST = 5 * MINUTE
_MARGIN = 0.02  # around an alarm's frames, so that a mark at their end can be seen


class Period(NamedTuple):
    name: str
    """One of RANGES, which end now; or empty, for a fixed period."""
    start_ms: int
    end_ms: int

    @classmethod
    def chosen(
        cls, name: str, start_ms: int | None, end_ms: int | None, state: State, now_ms: int
    ) -> "Period":
        """Unasked, it is long enough to show some normal running before the oldest alarm."""
        if start_ms is not None and end_ms is not None:
            length_ms = min(max(end_ms - start_ms, _NARROWEST), TIERS[-1].widest_chart_ms)
            start_ms = min(max(0, start_ms), LATEST)
            return cls("", start_ms, start_ms + length_ms)
        if name not in RANGES:
            ages = [now_ms - alarm.onset_ms for alarm in state.alarms]
            needed_ms = max([RANGES[_USUAL_RANGE], *(2 * age for age in ages)])
            name = next((name for name, length in RANGES.items() if length >= needed_ms), "1y")
        return cls(name, now_ms - RANGES[name], now_ms)


@dataclass(slots=True)
class StreamPage:
    stream: Stream
    gateway: Gateway | None
    """None if the board no longer lists the stream, and has only its history."""
    state: State
    period: Period
    readings: Readings
    charts: list[Chart] = field(default_factory=list)
    pictured: Event | None = None
    picture: list[Chart] = field(default_factory=list)
    history: list[Entry] = field(default_factory=list)


def stream_page(board: Board, stream: Stream, period: Period, event_id: int | None) -> StreamPage:
    """Takes the lock only to read, since drawing is the slower part."""
    names, now_ms, state = (stream.gateway, stream.name), board.clock(), stream.state
    page = StreamPage(stream, None, state, period, stream.fresh_readings(now_ms))
    curves: Curves = {}
    events: list[Event] = []
    pictured = None
    with board.using_store():
        if board.inventory.find(*names):
            page.gateway = board.inventory.gateways[stream.gateway]
        history, span = board.store.history, (period.start_ms, period.end_ms)
        page.history = history.page(Filter(*names), None, EVENTS_SHOWN)
        events = history.alarms(*names, *span)
        pictured = history.pictured(*names, event_id)
        curves = board.store.trends.read(stream_key(*names), stream.readings, *span)
    marked = episodes(reversed(events), state.standing, now_ms)
    page.charts = _charts(curves, Axis(period.start_ms, period.end_ms), state, marked)
    if pictured:
        event, payload = pictured
        stands = any(a.cause == event.cause and a.onset_ms <= event.time_ms for a in state.alarms)
        if stands or event_id or not curves:
            page.pictured, page.picture = event, _picture(event, payload, state)
    return page


def _picture(event: Event, payload: bytes, state: State) -> list[Chart]:
    curves = read_frames(wire.decode(payload))
    times = [event.time_ms, *(sample.start_ms for sample in next(iter(curves.values())))]
    margin = max(SECOND / 10, _MARGIN * (max(times) - min(times)))
    axis = Axis(max(0, min(times) - margin), max(times) + margin)
    return _charts(curves, axis, state, episodes([event], [], 0))


def _charts(curves: Curves, times: Axis, state: State, marked: list[Episode]) -> list[Chart]:
    return [
        chart(channel, samples, times, state.limits.get(channel.name, {}), marked)
        for channel, samples in curves.items()
    ]
