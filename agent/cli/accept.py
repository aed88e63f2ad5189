"""`driftbell accept`: end the alarm and learn afresh, after a repair or a new set point."""

import argparse

from agent.cli.control_client import add_agent_arguments
from agent.cli.selection import add_names, agrees, send_to_each


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_names(parser, "the streams that are to forget what they have learned")
    parser.add_argument(
        "-y", "--yes", action="store_true", help="accept more than one stream without asking"
    )
    add_agent_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    def confirm(names: list[str]) -> bool:
        question = f"Take the present behaviour of these {len(names)} streams as normal?"
        return args.yes or len(names) == 1 or agrees(question, names)

    return send_to_each(
        args, {"cmd": "accept"}, lambda point: point.get("learns", False), "learns", confirm
    )
