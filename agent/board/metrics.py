"""`/metrics`, in Prometheus's text format."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from agent.board.board import Board
from agent.board.records import Gateway, Stream
from agent.board.storage.database import used_bytes
from agent.board.times import SECOND

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
Samples = Iterable[tuple[Sequence[str], float]]
"""Label values, and the sample's own value."""

_SAMPLES_A_PIECE = 2_000
"""A family is written in pieces, since 40,000 samples at once would take 25 MB."""
_COUNTERS = {
    "frames": "Frames made since the agent started.",
    "rejected": "Payloads or values that the agent could not use.",
    "dropped": "Messages that came faster than the agent could handle them.",
    "lost": "Events dropped from the agent's full outbox.",
}


@dataclass(frozen=True, slots=True)
class _Piece(Collector):
    family: Metric

    def collect(self) -> list[Metric]:
        return [self.family]


def exposition(board: Board) -> Iterator[bytes]:
    """The lock is held only to list the streams, whose fields are each replaced whole."""
    stored = math.nan
    with board.using_store():
        gateways = list(board.inventory.gateways.values())
        streams = list(board.inventory.streams())
        now_ms = board.clock()
        stored = used_bytes(board.store.database)
    own = {
        "board_connected": ("1 while the board hears the broker.", not board.link_trouble),
        "board_database_bytes": ("Bytes in use in the board's database.", stored),
        "board_messages_total": ("Messages from the broker.", board.received),
        "board_unreadable_total": ("Messages that could not be read.", board.intake.unreadable),
        "board_beyond_caps_total": ("Messages left out for room.", board.inventory.beyond_caps),
    }
    for name, (meaning, value) in own.items():
        yield from _family(name, meaning, [], [((), value)])
    yield from _of_gateways(gateways)
    yield from _of_streams(streams)
    yield from _of_channels(streams, now_ms)


def _of_gateways(gateways: list[Gateway]) -> Iterator[bytes]:
    def each(name: str, meaning: str, value: Callable[[Gateway], float]) -> Iterator[bytes]:
        samples = (([gateway.name], value(gateway)) for gateway in gateways)
        return _family(f"gateway_{name}", meaning, ["gateway"], samples)

    def counter(key: str) -> Callable[[Gateway], float]:
        return lambda gateway: gateway.counters.get(key, math.nan)

    yield from each("online", "1 while the gateway is online.", lambda g: not g.absence)
    yield from each("problems", "How many things hinder the agent.", lambda g: len(g.problems))
    yield from each("pending_events", "Events that wait in its outbox.", counter("pending"))
    for key, meaning in _COUNTERS.items():
        yield from each(f"{key}_total", meaning, counter(key))


def _of_streams(streams: list[Stream]) -> Iterator[bytes]:
    labels = ["gateway", "stream"]
    yield from _family(
        "stream_state",
        "1 for the state that a stream or source is in.",
        [*labels, "state"],
        (([s.gateway, s.name, s.state_name], 1) for s in streams),
    )
    yield from _family(
        "stream_alarm",
        "1 while an alarm stands that is not shelved.",
        labels,
        (([s.gateway, s.name], s.state_name in ("alarm", "acknowledged")) for s in streams),
    )
    yield from _family(
        "stream_deviation_ratio",
        "The deviation level, from 0 at rest to 1 in alarm.",
        labels,
        (([s.gateway, s.name], s.state.level) for s in streams),
    )
    yield from _family(
        "alarm_onset_timestamp_seconds",
        "When each standing alarm or notice began.",
        [*labels, "cause", "severity"],
        (
            ([s.gateway, s.name, alarm.cause, alarm.severity], alarm.onset_ms / SECOND)
            for s in streams
            if s.has_standing
            for alarm in {alarm.cause: alarm for alarm in s.state.standing}.values()
        ),
    )


def _of_channels(streams: list[Stream], now_ms: int) -> Iterator[bytes]:
    for name, field, meaning in (
        ("value", "value", "The latest value, in the channel's own unit."),
        ("expected_low", "band_low", "The lower edge of the expected band."),
        ("expected_high", "band_high", "The upper edge of the expected band."),
    ):
        samples = (
            ([stream.gateway, stream.name, *channel], getattr(reading, field))
            for stream in streams
            for channel, reading in stream.fresh_readings(now_ms).items()
        )
        labels = ["gateway", "stream", "channel", "unit"]
        yield from _family(f"channel_{name}", meaning, labels, samples)


def _family(name: str, meaning: str, labels: list[str], samples: Samples) -> Iterator[bytes]:
    """Unknown values are left out. Only the first piece keeps its HELP and TYPE lines."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family, heading_lines = kind(f"driftbell_{name}", meaning, labels=labels), 0
    for values, value in samples:
        if not math.isnan(value):
            family.add_metric(values, value)
        if len(family.samples) == _SAMPLES_A_PIECE:
            yield generate_latest(_Piece(family)).split(b"\n", heading_lines)[-1]
            family.samples, heading_lines = [], 2
    yield generate_latest(_Piece(family)).split(b"\n", heading_lines)[-1]
