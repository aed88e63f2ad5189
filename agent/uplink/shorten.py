"""Fit an alarm, a state or a status into a broker's limit on size, by leaving details out."""

import json
from collections.abc import Iterator

from agent.alarms import wire
from agent.alarms.wire import Message

_DESCRIPTION = {"limits", "units", "unwatched", "warnings"}
_EXPLANATION = {"why", "dir", "was", "now", "sd", "ev"}
_ESSENTIALS = {
    "v", "seq", "kind", "cause", "t", "onset", "sev", "state", "online", "health", "gateway",
    "stream", "cut",
}  # fmt: skip
_LISTS = ("ch", "alarms", "problems")
"""Receivers count on these, so they are emptied and not left out."""
_KINDS = {"kind", "state", "online"}
"""An alarm, a state and a status each have one of these fields. Other messages are sent whole."""


def shortened(payload: bytes, most: int) -> bytes | None:
    """The fullest version that has at most `most` bytes, marked with "cut"; or None."""
    is_json = payload.startswith(b"{")
    try:
        message = json.loads(payload) if is_json else wire.decode(payload)
    except ValueError:
        return None
    if _KINDS.isdisjoint(message):
        return None
    for version in _ever_shorter(message | {"cut": True}):
        packed = wire.to_json(version).encode() if is_json else wire.encode(version)
        if len(packed) <= most:
            return packed
    return None


def _ever_shorter(message: Message) -> Iterator[Message]:
    yield (message := _without(message, _DESCRIPTION))
    message = _without(message, _EXPLANATION)
    if "alarms" in message and isinstance(message["alarms"], list):
        message["alarms"] = [_without(alarm, _EXPLANATION) for alarm in message["alarms"]]
    yield message
    lists = [key for key in _LISTS if isinstance(message.get(key), list)]
    yield message | {key: message[key][:1] for key in lists}
    yield message | {key: [] for key in lists}
    yield _without(message, message.keys() - _ESSENTIALS) | {key: [] for key in lists}


def _without(message: Message, keys: set[str]) -> Message:
    return {key: value for key, value in message.items() if key not in keys}
