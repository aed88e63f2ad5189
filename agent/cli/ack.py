"""`driftbell ack`: say that someone has seen the alarm."""

import argparse

from agent.cli.steering import add_agent_arguments, steer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stream", help="a stream, or a source whose link is down")
    add_agent_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    return steer(args, {"cmd": "ack"})
