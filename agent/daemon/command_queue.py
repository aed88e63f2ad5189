"""Commands wait here for the main loop, which obeys and answers them."""

import logging
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from agent.alarms import commands
from agent.alarms.describe import local_time
from agent.alarms.lifecycle import Refused
from agent.alarms.point import Point
from agent.alarms.wire import Message
from agent.daemon.control import Answer
from agent.daemon.pipeline import Pipeline
from agent.store.rate_limit import RateLimit
from agent.text import printable

log = logging.getLogger(__name__)

REMOTE_BURST = 50
_MOST_WAITING = 200
_NAMES_OFFERED = 10
_ACCEPTED = {
    "afresh": "is learning its present behaviour as the new normal",
    "keep": "takes its present behaviour as normal too, and stays on watch",
    "undo": "has gone back to what it knew before the last accept",
}


@dataclass(frozen=True, slots=True)
class _Request:
    payload: bytes
    answer: Answer
    remote: bool
    retained: bool


class CommandQueue:
    def __init__(self, wake: Callable[[], None]) -> None:
        self.waiting: deque[_Request] = deque()
        self.dropped = 0
        self._wake = wake
        self._remote_limit = RateLimit(REMOTE_BURST, 1.0)

    def submit(
        self, payload: bytes, answer: Answer, *, remote: bool = False, retained: bool = False
    ) -> None:
        """From any thread. Local callers come one at a time, so a flood cannot shut them out."""
        if remote and len(self.waiting) >= _MOST_WAITING:
            self.dropped += 1
            return
        payload = payload[: commands.LONGEST_COMMAND + 1]
        self.waiting.append(_Request(payload, answer, remote, retained))
        self._wake()

    def serve(self, pipeline: Pipeline, report: Callable[[bool, str], Message], now: float) -> None:
        """`report(in_full, only)` gives the status. One command a call: frames need their turn."""
        request = self.waiting.popleft()
        if self.waiting:
            self._wake()
        origin = "the cmd topic" if request.remote else "the control socket"
        fields: dict[str, Any] = {}
        try:
            fields = commands.read(request.payload)
            if request.retained:
                raise Refused("a retained command would be obeyed at every connection: not obeyed")
            command = commands.parse(fields)
            if request.remote and not self._remote_limit.take(now):
                raise Refused(f"too many commands: {REMOTE_BURST} at once, then one a second")
            if command.verb == "status":
                if command.stream and request.remote:
                    raise Refused('a stream\'s status is its retained state: leave out "stream"')
                only = command.stream and _find(pipeline, command.stream).name
                status = report(not request.remote, only)
                answer = commands.reply(fields, True, status["health"]) | {"status": status}
            else:
                point = _find(pipeline, command.stream)
                pipeline.obey(point, command)
                done = outcome(command, point, pipeline.registry.find(point.name) is None)
                log.info("%s (from %s)", done, origin)
                answer = commands.reply(fields, True, done) | {"state": point.life.state}
                if command.verb == "test":
                    answer["seq"] = pipeline.event_log.seq
        except Refused as refusal:
            log.warning("refused a command from %s: %s", origin, refusal)
            answer = commands.reply(fields, False, str(refusal))
        except Exception as error:
            log.exception("internal error in a command from %s", origin)
            answer = commands.reply(fields, False, printable(f"internal error: {error!r}"))
        request.answer(answer)


def _find(pipeline: Pipeline, name: str) -> Point:
    if point := pipeline.registry.find(name):
        return point
    names = [*pipeline.registry.watches, *pipeline.registry.links]
    offered = ", ".join(names[:_NAMES_OFFERED]) + (", ..." if names[_NAMES_OFFERED:] else "")
    raise Refused(f'there is no stream or source "{printable(name, 80)}"; there are: {offered}')


def outcome(command: commands.Command, point: Point, is_gone: bool) -> str:
    """What a command has done, in words."""
    verb = command.verb
    if is_gone:
        return f"{point.name} is taken as gone for good, and is forgotten"
    if verb == "accept":
        stays = "; its limit alarm stays" if "limit" in point.life.standing else ""
        return f"{point.name} {_ACCEPTED[command.accept]}{stays}"
    if verb == "test":
        return f"{point.name} has raised a test alarm, which clears by itself"
    if point.life.until_ms is not None:
        return f"{point.name} is shelved until {local_time(point.life.until_ms)}"
    return f"{point.name} is {'acknowledged' if verb == 'ack' else 'no longer shelved'}"
