"""driftbell board: serve the plant's web page."""

import argparse
import logging
import signal
import sys
import threading
from pathlib import Path

from agent.cli.broker_options import add_fleet_arguments, add_login_arguments, broker_from
from agent.config import values
from agent.config.secrets import read_password
from agent.plant.session_store import state_home

DEFAULT_PORT = 8470
DEFAULT_SIZE = "4GB"
_SMALLEST_SIZE = "20MB"
_SWITCH_SECONDS = 0.0005
"""After each query a thread waits this long for a busy one. At Python's 5 ms, pages are slow."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_fleet_arguments(parser)
    add = parser.add_argument
    add("--state-dir", type=Path, metavar="FOLDER", help="default: ~/.local/state/driftbell/board")
    add(
        "--max-size",
        type=_size,
        default=DEFAULT_SIZE,
        metavar="SIZE",
        help="of the database (default: %(default)s)",
    )
    add = parser.add_argument_group("serving the page").add_argument
    add(
        "--port",
        type=_port,
        default=DEFAULT_PORT,
        metavar="N",
        help="0 takes a free one (default: %(default)s)",
    )
    add("--bind", default="127.0.0.1", metavar="ADDRESS", help="default: %(default)s")
    add(
        "--web-password-file",
        type=Path,
        metavar="FILE",
        help="holds the page's password; needed to serve other machines",
    )
    add(
        "--allow-host",
        action="append",
        default=[],
        metavar="NAME",
        help="a further name by which browsers reach the board; may be repeated",
    )
    add_login_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    try:
        from agent.board.service import Settings, running
        from agent.board.storage.database import StorageError
        from agent.board.web.guard import Access
        from agent.board.web.server import ServerError
    except ImportError as error:
        remedy = "in the checkout, pip install '.[board]'"
        print(f"driftbell board needs the board extra ({error}): {remedy}", file=sys.stderr)
        return 2
    try:
        broker = broker_from(args.broker, args)
        password = read_password(args.web_password_file) if args.web_password_file else None
        access = Access(args.bind, password, tuple(args.allow_host))
    except ValueError as error:
        print(f"driftbell board: {error}", file=sys.stderr)
        return 2
    folder = args.state_dir or state_home() / "board"
    settings = Settings(broker, folder, access, args.port, args.max_size, tuple(args.gateway))
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    sys.setswitchinterval(_SWITCH_SECONDS)
    stopped = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopped.set())
    try:
        with running(settings) as address:
            print(f"the board is at {address}", flush=True)
            stopped.wait()
    except (StorageError, ServerError) as error:
        print(f"driftbell board: {error}", file=sys.stderr)
        return 1
    return 0


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**16):
        raise argparse.ArgumentTypeError("must be a number from 0 to 65535")
    return int(text)


def _size(text: str) -> int:
    try:
        size = values.size(text)
    except (ValueError, OverflowError) as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    if size < values.size(_SMALLEST_SIZE):
        raise argparse.ArgumentTypeError(f"must be at least {_SMALLEST_SIZE}")
    return size
