"""`driftbell shelve`: hold back a stream's alarms until an expiry."""

import argparse

from agent.alarms.commands import DEFAULT_SHELF, shelf_ms
from agent.alarms.lifecycle import Refused
from agent.cli.control_client import add_agent_arguments
from agent.cli.selection import add_names, send_to_each


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_names(parser, "streams or sources")
    length = parser.add_mutually_exclusive_group()
    length.add_argument(
        "--for",
        dest="length",
        type=_length,
        default=DEFAULT_SHELF,
        metavar="DURATION",
        help="such as 30m, 8h or 2d (default: %(default)s)",
    )
    length.add_argument("--end", action="store_true", help="end the shelving now")
    add_agent_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    if args.end:
        return send_to_each(
            args, {"cmd": "unshelve"}, lambda point: point["state"] == "shelved", "is shelved"
        )
    return send_to_each(args, {"cmd": "shelve", "for": args.length})


def _length(text: str) -> str:
    try:
        shelf_ms(text)
    except Refused as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return text
