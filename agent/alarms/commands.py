"""An operator's commands, from the socket or the `cmd` topic, and the replies to them."""

import json
from dataclasses import dataclass
from typing import Any, Literal

from agent.alarms import wire
from agent.alarms.lifecycle import Refused
from agent.detect.durations import Duration
from agent.text import printable

LONGEST_COMMAND = 1024
DEFAULT_SHELF = "1h"
_LONGEST_SHELF_DAYS = 30
_LONGEST_ID = 64
_KEYS = {
    "status": ("stream",),
    "ack": ("stream",),
    "shelve": ("stream", "for"),
    "unshelve": ("stream",),
    "accept": ("stream", "keep", "undo"),
    "test": ("stream",),
}
Accept = Literal["afresh", "keep", "undo"]


@dataclass(frozen=True, slots=True)
class Command:
    verb: str
    stream: str = ""
    length_ms: int = 0
    accept: Accept = "afresh"


def read(payload: bytes) -> dict[str, Any]:
    """The fields of a JSON object or a msgpack map, which differ in their first byte."""
    if len(payload) > LONGEST_COMMAND:
        raise Refused(f"a command may have at most {LONGEST_COMMAND} bytes")
    try:
        is_json = payload.lstrip().startswith(b"{")
        fields: dict[str, Any] = json.loads(payload) if is_json else wire.decode(payload)
    except (ValueError, RecursionError):
        raise Refused(
            'a command is a JSON or msgpack map, such as {"cmd": "ack", "stream": "pump"}'
        ) from None
    return fields


def parse(fields: dict[str, Any]) -> Command:
    verb = fields.get("cmd")
    if not isinstance(verb, str) or verb not in _KEYS:
        raise Refused(f'"cmd" must be one of {", ".join(_KEYS)}')
    for key in fields:
        if key not in ("cmd", "id", *_KEYS[verb]):
            raise Refused(f'{verb} takes no "{printable(key, 40)}"')
    if "id" in fields and not _is_id(fields["id"]):
        raise Refused(f'"id" must be a whole number, or text of at most {_LONGEST_ID} characters')
    if verb == "status" and "stream" not in fields:
        return Command(verb)
    stream = fields.get("stream")
    if not isinstance(stream, str) or not stream:
        raise Refused(f'{verb} needs "stream", the name of a stream or source')
    length_ms = shelf_ms(fields.get("for", DEFAULT_SHELF)) if verb == "shelve" else 0
    return Command(verb, stream, length_ms, _accept(fields))


def _accept(fields: dict[str, Any]) -> Accept:
    keep, undo = fields.get("keep", False), fields.get("undo", False)
    if not (isinstance(keep, bool) and isinstance(undo, bool)) or (keep and undo):
        raise Refused('"keep" and "undo" must be true or false, and not both true')
    return "keep" if keep else "undo" if undo else "afresh"


def shelf_ms(text: object) -> int:
    if not isinstance(text, str):
        raise Refused('"for" must be a duration, such as "2h"')
    try:
        seconds = Duration.parse(text).seconds
    except ValueError as error:
        raise Refused(printable(str(error))) from None
    if seconds > _LONGEST_SHELF_DAYS * 86400:
        raise Refused(f"shelving may last at most {_LONGEST_SHELF_DAYS} days")
    return round(seconds * 1000)


def reply(fields: dict[str, Any], ok: bool, message: str) -> wire.Message:
    """The answer to a command, repeating enough of it for the sender to know it."""
    answer: wire.Message = {"v": wire.VERSION, "ok": ok}
    for key in ("cmd", "stream"):
        if isinstance(fields.get(key), str):
            answer[key] = printable(fields[key])
    if _is_id(fields.get("id")):
        answer["id"] = fields["id"]
    return answer | {"message": message}


def _is_id(value: object) -> bool:
    if isinstance(value, str):
        return len(value) <= _LONGEST_ID and value.isprintable()
    return type(value) is int and abs(value) < 2**63
