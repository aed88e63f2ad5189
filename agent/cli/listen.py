"""driftbell listen: print the alarms that reach a broker, and send them on as notifications."""

import argparse
import logging
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from agent.cli.broker_options import (
    add_fleet_arguments,
    add_login_arguments,
    broker_from,
    topic_level,
)
from agent.config.model import Severity
from agent.config.sources import Broker
from agent.detect.durations import Duration
from agent.plant.listener import Listener
from agent.plant.session_store import folder_for

if TYPE_CHECKING:
    from agent.plant.notify.notifier import Notifier

OFFLINE_AFTER = 10.0
"""Seconds. A restart of the service or of the broker is over sooner."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_fleet_arguments(parser)
    parser.add_argument(
        "--session",
        type=topic_level,
        metavar="NAME",
        help="have the broker keep alarms under this name while the listener is down",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")
    notifying = parser.add_argument_group("sending alarms to phones, mailboxes and webhooks")
    notifying.add_argument("--notify-file", metavar="FILE", help="holds Apprise URLs, one a line")
    notifying.add_argument(
        "--notify-severity",
        choices=get_args(Severity),
        help="the least severity to send, where a line of the file names none (default: low)",
    )
    notifying.add_argument(
        "--offline-after",
        type=_seconds,
        metavar="DURATION",
        help=f"how long a gateway must be offline to be news (default: {OFFLINE_AFTER:g}s)",
    )
    add_login_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    # Only our own log is shown: a library's may quote a URL that is a secret.
    logging.basicConfig(level=logging.INFO, handlers=[_own_log()], format="%(message)s")
    try:
        broker = broker_from(args.broker, args)
        notifier = _notifier(args, broker)
    except ValueError as error:
        print(f"driftbell listen: {error}", file=sys.stderr)
        return 2
    listener = Listener(broker, sys.stdout, args.gateway, args.session, args.json, notifier)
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


def _own_log() -> logging.Handler:
    handler = logging.StreamHandler()
    handler.addFilter(logging.Filter("agent"))
    return handler


def _notifier(args: argparse.Namespace, broker: Broker) -> "Notifier | None":
    """Raises ValueError with a reason for the user."""
    if args.notify_file is None:
        if args.notify_severity or args.offline_after:
            raise ValueError("--notify-severity and --offline-after need --notify-file")
        return None
    if "://" in args.notify_file:
        raise ValueError("--notify-file takes a file: a URL is a secret, so write it in one")
    try:
        from agent.plant.notify.notifier import Notifier
        from agent.plant.notify.url_file import read_endpoints
    except ImportError:
        remedy = "in the checkout, pip install '.[notify]'"
        raise ValueError(f"--notify-file needs the notify extra: {remedy}") from None
    endpoints = read_endpoints(Path(args.notify_file), args.notify_severity or "low")
    folder = folder_for(broker.url, args.session) if args.session else None
    return Notifier(endpoints, folder, args.offline_after or OFFLINE_AFTER)


def _seconds(text: str) -> float:
    try:
        return Duration.parse(text).seconds
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
