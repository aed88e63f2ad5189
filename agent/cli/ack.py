"""`driftbell ack`: say that someone has seen the alarm."""

import argparse

from agent.cli.control_client import add_agent_arguments, send_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stream", help="a stream, or a source whose link is down")
    add_agent_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    return send_command(args, {"cmd": "ack"})
