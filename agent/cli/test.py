"""`driftbell test`: send a test alarm the whole way, and say how far it got."""

import argparse
import time
from collections.abc import Callable

from agent.alarms.wire import Message
from agent.cli.control_client import (
    REFUSED,
    NoAnswer,
    add_agent_arguments,
    request,
    say,
    status_of,
)
from agent.detect.durations import Duration
from agent.mqtt.topics import topic

_POLL_SECONDS = 0.1
_CLEARS_WITHIN = 5.0
"""Seconds: the test's own length, the agent's next sweep, and a margin."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stream", help="the stream or source in whose name it is sent")
    parser.add_argument(
        "--wait",
        type=_seconds,
        default="10s",
        metavar="DURATION",
        help="how long to wait for the broker (default: %(default)s)",
    )
    add_agent_arguments(parser)
    parser.epilog = "Exit code: 0 the broker has it, 1 it did not get there, 3 not running."


def execute(args: argparse.Namespace) -> int:
    try:
        _test(args)
    except NoAnswer as error:
        say(str(error), ok=False)
        return error.exit_code
    return 0


def _test(args: argparse.Namespace) -> None:
    reply = request(args, {"cmd": "test", "stream": args.stream})
    if not reply["ok"]:
        raise NoAnswer(reply["message"], REFUSED)
    before = status_of(args, args.stream)
    severity = _point(before, args.stream)["sev"]
    say(f"raised     a test alarm for {args.stream}, of severity {severity}")
    say(f"stored     in the outbox, as seq {reply['seq']}")
    for problem in before["problems"]:
        say(f"  ! {problem}")

    status = _delivered(args, reply["seq"], before["lost"])
    upstream = status["upstream"]
    say(f"delivered  to {upstream['broker']} on {topic(status['id'], 'alarm', args.stream)}")
    if upstream["protocol"] != "5":
        say(f"  ! with MQTT {upstream['protocol']}, a broker may confirm what its ACL then drops")

    def is_over(status: Message) -> bool:
        return all(alarm["cause"] != "test" for alarm in _point(status, args.stream)["alarms"])

    status = _await(args, is_over, _CLEARS_WITHIN + args.wait)
    if not is_over(status):
        raise NoAnswer("NOT CLEARED: another test of it is under way", REFUSED)
    _delivered(args, status["seq"], before["lost"])
    say("cleared    and that is delivered too")
    say("The gateway's part works. Now look for the alarm where it should arrive.")


def _delivered(args: argparse.Namespace, seq: int, lost_before: int) -> Message:
    status = _await(args, lambda status: status["delivered"] >= seq, args.wait)
    if status["lost"] > lost_before:
        raise NoAnswer("NOT SURE: the outbox is full, and may have dropped it", REFUSED)
    if status["delivered"] < seq:
        why = status["upstream"]["reason"] or f"{status['pending']} events wait for the broker"
        raise NoAnswer(f"NOT DELIVERED: {why}. It stays in the outbox until it is sent", REFUSED)
    return status


def _await(args: argparse.Namespace, is_met: Callable[[Message], bool], seconds: float) -> Message:
    """The first status that meets the condition, or else the last."""
    deadline = time.monotonic() + seconds
    while not is_met(status := status_of(args, args.stream)) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    return status


def _point(status: Message, name: str) -> Message:
    point: Message = (status["stream"] | status["source"])[name]
    return point


def _seconds(text: str) -> float:
    try:
        return Duration.parse(text).seconds
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
