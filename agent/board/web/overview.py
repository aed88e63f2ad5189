"""What the first page shows: is anything wrong?"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from agent.board.board import Board
from agent.board.curves import Channel, Readings
from agent.board.records import Gateway, Stream, stream_key
from agent.board.states import SEVERITIES, STATES, State
from agent.board.storage.trends import TIERS
from agent.board.times import HOUR, MINUTE
from agent.board.web.axes import Axis, value_axis
from agent.board.web.paths import Paths, extremes, paths
from agent.board.web.wording import age

ROWS_A_PAGE = 100
MOST_CARDS, MOST_NOTES = 20, 8
SPARKLINE_MS = 6 * HOUR
_WRONG_CLOCK = 2 * MINUTE
_IN_ALARM = ("alarm", "acknowledged")
_URGENCY = {state: place for place, state in enumerate([*STATES[:2], "offline", *STATES[2:]])}


class Row(NamedTuple):
    stream: Stream
    state: State
    key: int
    shown_state: str
    is_offline: bool
    readings: Readings
    """Those that are still fresh."""
    drawn: Channel | None
    sparkline: Paths | None


class Note(NamedTuple):
    gateway: str
    stream: str
    text: str


@dataclass(slots=True)
class Overview:
    counts: Counter[str]
    """Of all streams by state, whatever is searched for."""
    gateways: int
    offline: list[Gateway]
    hindered: int
    standing: int
    worst: str
    cards: list[Row]
    more_cards: int
    absences: list[Note]
    problems: list[Note]
    notices: list[Note]
    more_notices: int
    rows: list[Row]
    found: int
    page: int
    pages: int


def overview(board: Board, words: list[str], wanted: str, page: int) -> Overview:
    """`words` narrow all lists; `wanted` narrows that of streams to a state, or to `notice`."""
    inventory, now_ms = board.inventory, board.clock()
    gateways = [inventory.gateways[name] for name in sorted(inventory.gateways)]
    offline = [gateway for gateway in gateways if gateway.absence]
    absent = {gateway.name for gateway in offline}

    def shown_state(stream: Stream) -> str:
        is_outdated = stream.gateway in absent and stream.state_name not in _IN_ALARM
        return "offline" if is_outdated else stream.state_name

    def matches(*texts: str) -> bool:
        text = " ".join(texts).casefold()
        return all(word in text for word in words)

    def row(stream: Stream) -> Row:
        key, state = stream_key(stream.gateway, stream.name), stream.state
        presence = shown_state(stream), stream.gateway in absent
        readings = {} if stream.gateway in absent else stream.fresh_readings(now_ms)
        drawn, trend = _most_telling(stream, state), hash(stream.packed_readings)
        sparkline = _sparkline(board, key, drawn, now_ms // MINUTE, trend) if drawn else None
        return Row(stream, state, key, *presence, readings, drawn, sparkline)

    # A source that is well is no news, and has no curve.
    every = [s for s in inventory.streams() if not (s.is_source and s.state_name == "normal")]
    standing = sorted((s for s in every if s.state_name in _IN_ALARM), key=_alarm_order)
    found = [s for s in every if not words or matches(s.gateway, s.name, shown_state(s))]
    found.sort(key=lambda s: (_URGENCY[shown_state(s)], s.gateway, s.name))
    cards = [s for s in standing if matches(s.gateway, s.name, s.state_name)]
    noted = [stream for stream in found if stream.has_notices]
    if wanted:
        found = noted if wanted == "notice" else [s for s in found if shown_state(s) == wanted]
    pages = max(1, math.ceil(len(found) / ROWS_A_PAGE))
    page = min(max(1, page), pages)
    present = [gateway for gateway in gateways if not gateway.absence and matches(gateway.name)]
    notices = [Note(g.name, "", text) for g in present for text in gateway_notices(board, g)]
    notices += [Note(s.gateway, s.name, "; ".join(s.state.notices)) for s in noted[:MOST_NOTES]]
    return Overview(
        counts=Counter(map(shown_state, every)),
        gateways=len(gateways),
        offline=offline,
        hindered=sum(bool(g.problems) for g in gateways if not g.absence),
        standing=len(standing),
        worst=standing[0].state.severity if standing else "",
        cards=[row(stream) for stream in cards[:MOST_CARDS]],
        more_cards=len(cards[MOST_CARDS:]),
        absences=[_absence(g, now_ms) for g in offline if matches(g.name, "offline")],
        problems=[Note(g.name, "", "; ".join(g.problems)) for g in present if g.problems],
        notices=notices[:MOST_NOTES],
        more_notices=len(notices[MOST_NOTES:]) + len(noted[MOST_NOTES:]),
        rows=[row(stream) for stream in found[(page - 1) * ROWS_A_PAGE :][:ROWS_A_PAGE]],
        found=len(found),
        page=page,
        pages=pages,
    )


def gateway_notices(board: Board, gateway: Gateway) -> Iterator[str]:
    yield from gateway.warnings
    if abs(gateway.ahead_ms) > _WRONG_CLOCK:
        side = "ahead of" if gateway.ahead_ms > 0 else "behind"
        yield f"its clock is {age(abs(gateway.ahead_ms))} {side} the board's, and so are its charts"
    if missing := board.intake.presence.missing_states.get(gateway.name):
        yield (
            f"the state of {missing:,} of its streams has not reached the board: "
            "see the broker's ACL and max_queued_messages"
        )


def _alarm_order(stream: Stream) -> tuple[bool, int, int]:
    """What no one has seen comes first; then the most severe, and of those the oldest."""
    state = stream.state
    onset_ms = min((alarm.onset_ms for alarm in state.alarms), default=0)
    return state.name != "alarm", SEVERITIES.index(state.severity), onset_ms


def _most_telling(stream: Stream, state: State) -> Channel | None:
    """The channel that is most to blame, or else the first."""
    channels = {channel.name: channel for channel in stream.readings}
    blamed = [name for alarm in state.alarms + state.standing for name in alarm.channels]
    return next((channels[name] for name in [*blamed, *channels] if name in channels), None)


@lru_cache(maxsize=5 * ROWS_A_PAGE)
def _sparkline(board: Board, key: int, channel: Channel, minute: int, _trend: int) -> Paths | None:
    """Drawn anew each minute and at each trend, however many pages are open."""
    span = (minute + 1) * MINUTE - SPARKLINE_MS, (minute + 1) * MINUTE
    with board.using_store():
        samples = board.store.trends.read(key, [channel], *span, TIERS[1:])[channel]
        return paths(samples, Axis(*span), value_axis(extremes(samples)))
    return None


def _absence(gateway: Gateway, now_ms: int) -> Note:
    since = f"for {age(now_ms - gateway.since_ms)}: " if gateway.since_ms else ""
    return Note(gateway.name, "", f"{since}{gateway.absence}. No alarm can come from it.")
