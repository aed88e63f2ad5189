"""driftbell listen: print the alarms that reach a broker."""

import argparse
import logging
import signal
import sys

from agent.cli.broker_options import add_login_arguments, broker_from
from agent.config.sources import Broker
from agent.plant.listener import Listener
from agent.text import printable

LONGEST_NAME = 64


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--broker", default=Broker().url, metavar="URL", help="default: %(default)s"
    )
    parser.add_argument(
        "--gateway",
        action="append",
        default=[],
        type=_name,
        metavar="ID",
        help="only this gateway; may be repeated (default: all)",
    )
    parser.add_argument(
        "--session",
        type=_name,
        metavar="NAME",
        help="have the broker keep alarms under this name while the listener is down",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")
    add_login_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    try:
        broker = broker_from(args.broker, args)
    except ValueError as error:
        print(f"driftbell listen: {error}", file=sys.stderr)
        return 2
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    listener = Listener(broker, sys.stdout, args.gateway, args.session, args.json)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: listener.stop())
    try:
        listener.run()
    except BrokenPipeError:
        raise
    except OSError as error:
        print(f"driftbell listen: cannot write the output: {error.strerror}", file=sys.stderr)
        return 1
    return 0


def _name(text: str) -> str:
    if not 0 < len(text) <= LONGEST_NAME or not text.isprintable() or set(text) & set("/+#"):
        raise argparse.ArgumentTypeError(
            f"'{printable(text)}' must be 1 to {LONGEST_NAME} characters, without / + or #"
        )
    return text
