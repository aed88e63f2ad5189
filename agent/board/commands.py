"""Commands that the page has sent to gateways, and what came of each. No I/O."""

import secrets
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from agent.alarms import wire
from agent.board import fields
from agent.board.records import Event
from agent.board.times import SECOND
from agent.mqtt.topics import ROOT
from agent.text import printable

REPLY_WITHIN = 10 * SECOND
MOST_REMEMBERED = 200
ACTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "ack": ("Acknowledge", {"cmd": "ack"}),
    "keep": ("This is normal too", {"cmd": "accept", "keep": True}),
    "accept": ("Learn afresh", {"cmd": "accept"}),
    "undo": ("Undo", {"cmd": "accept", "undo": True}),
    "unshelve": ("End shelving", {"cmd": "unshelve"}),
    "shelve-1h": ("Shelve for 1 hour", {"cmd": "shelve", "for": "1h"}),
    "shelve-8h": ("Shelve for 8 hours", {"cmd": "shelve", "for": "8h"}),
    "shelve-1d": ("Shelve for 1 day", {"cmd": "shelve", "for": "1d"}),
    "shelve-7d": ("Shelve for 7 days", {"cmd": "shelve", "for": "7d"}),
    "shelve-30d": ("Shelve for 30 days", {"cmd": "shelve", "for": "30d"}),
}
"""All that the page can ask for: the button's label, and the command."""

_NO_REPLY = (
    "No reply. The gateway needs commands = true under [upstream], "
    "and the broker must let the board write to its cmd topic and read its reply topic."
)


@dataclass(slots=True)
class Request:
    id: str
    gateway: str
    stream: str
    action: str
    time_ms: int
    """When it was made, and later when its outcome was known."""
    outcome: str = "waiting"
    """Later `obeyed`, `refused`, `unanswered` or `unsent`."""
    text: str = "Waiting for the gateway's reply…"

    @property
    def label(self) -> str:
        return ACTIONS[self.action][0]

    @property
    def topic(self) -> str:
        return f"{ROOT}/{self.gateway}/cmd"

    @property
    def payload(self) -> bytes:
        return wire.encode(ACTIONS[self.action][1] | {"stream": self.stream, "id": self.id})


class Commands:
    """A command is never kept for later: it might then be obeyed when no one wants it any more."""

    def __init__(self, record: Callable[[Event], None]) -> None:
        self.recent: deque[Request] = deque(maxlen=MOST_REMEMBERED)
        self._unsent: deque[Request] = deque(maxlen=MOST_REMEMBERED)
        self._record = record

    def request(self, gateway: str, stream: str, action: str, obstacle: str, now_ms: int) -> None:
        """`obstacle` says why it cannot be sent, or is empty."""
        request = Request(f"board-{secrets.token_hex(8)}", gateway, stream, action, now_ms)
        self.recent.append(request)
        if obstacle:
            self.conclude(request, "unsent", f"Not sent: {obstacle}.", now_ms)
        else:
            self._unsent.append(request)

    def take_unsent(self) -> list[Request]:
        requests = [request for request in self._unsent if request.outcome == "waiting"]
        self._unsent.clear()
        return requests

    def replied(self, gateway: str, reply: dict[str, Any], now_ms: int) -> None:
        """A reply that comes after the time-out still counts."""
        for request in self.recent:
            is_open = request.outcome in ("waiting", "unanswered")
            if is_open and (request.gateway, request.id) == (gateway, reply.get("id")):
                outcome = "obeyed" if reply.get("ok") is True else "refused"
                [message] = fields.sentences([reply.get("message", outcome)])
                self.conclude(request, outcome, f"{printable(gateway)}: {message}", now_ms)

    def link_lost(self, now_ms: int) -> None:
        text = "No reply: the board lost the broker. The command may or may not have been obeyed."
        for request in self.recent:
            if request.outcome == "waiting":
                self.conclude(request, "unanswered", text, now_ms)

    def sweep(self, now_ms: int) -> None:
        for request in self.recent:
            if request.outcome == "waiting" and abs(now_ms - request.time_ms) > REPLY_WITHIN:
                self.conclude(request, "unanswered", _NO_REPLY, now_ms)

    def conclude(self, request: Request, outcome: str, text: str, now_ms: int) -> None:
        request.outcome, request.text, request.time_ms = outcome, text, now_ms
        said = f"{request.label}, from the board. {text}"
        self._record(Event(now_ms, request.gateway, request.stream, outcome, said))
