"""`driftbell accept`: say that what raised an alarm is the new normal, or normal too."""

import argparse

from agent.alarms.wire import Message
from agent.cli.control_client import add_agent_arguments
from agent.cli.selection import add_names, agrees, send_to_each


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_names(parser, "the streams that are to learn afresh, after a repair or a new set point")
    how = parser.add_mutually_exclusive_group()
    how.add_argument(
        "--keep", action="store_true", help="this is normal too: forget nothing, and stay on watch"
    )
    how.add_argument("--undo", action="store_true", help="take the last accept back")
    parser.add_argument(
        "-y", "--yes", action="store_true", help="accept more than one stream without asking"
    )
    add_agent_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    def confirm(names: list[str]) -> bool:
        what = f"these {len(names)} streams"
        question = f"Take the present behaviour of {what} as normal{' too' * args.keep}?"
        if args.undo:
            question = f"Take back the last accept of {what}?"
        return args.yes or len(names) == 1 or agrees(question, names)

    command = {"cmd": "accept"} | {flag: True for flag in ("keep", "undo") if getattr(args, flag)}
    if args.keep:
        return send_to_each(args, command, _has_a_finding, "has an alarm to keep", confirm)
    return send_to_each(args, command, lambda point: point.get("learns", False), "learns", confirm)


def _has_a_finding(point: Message) -> bool:
    return any(alarm["cause"] in ("change", "stuck", "drift") for alarm in point["alarms"])
