"""`driftbell accept`: end the alarm and learn afresh, after a repair or a new set point."""

import argparse

from agent.cli.control_client import add_agent_arguments, send_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stream", help="the stream that is to forget what it has learned")
    add_agent_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    return send_command(args, {"cmd": "accept"})
