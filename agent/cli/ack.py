"""`driftbell ack`: say that someone has seen the alarm."""

import argparse

from agent.cli.control_client import add_agent_arguments
from agent.cli.selection import add_names, send_to_each


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_names(parser, "streams, or sources whose link is down")
    add_agent_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    return send_to_each(
        args, {"cmd": "ack"}, lambda point: point["state"] == "alarm", "has an alarm to acknowledge"
    )
