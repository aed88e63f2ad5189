"""`driftbell accept`: end the alarm and learn afresh, after a repair or a new set point."""

import argparse

from agent.cli.steering import add_agent_arguments, steer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stream", help="the stream that is to forget what it has learned")
    add_agent_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    return steer(args, {"cmd": "accept"})
