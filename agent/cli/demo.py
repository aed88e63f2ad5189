"""driftbell demo: watch a simulated heat pump fail, or a small plant on the board."""

import argparse
import signal
import sys
from functools import partial

_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--board", action="store_true", help="show a few simulated machines in a browser"
    )
    parser.epilog = "It needs no root, talks only on loopback, and leaves nothing behind."


def execute(args: argparse.Namespace) -> int:
    try:
        from agent.demo.board import show_board
        from agent.demo.scenario import Scenario
        from agent.demo.testbed import DemoError, assembled
    except ImportError as error:
        remedy = "in the checkout, pip install '.[demo]'"
        print(f"driftbell demo needs the demo extra ({error}): {remedy}", file=sys.stderr)
        return 2
    for ending in _ENDINGS:
        signal.signal(ending, _leave)
    say = partial(print, flush=True)
    try:
        if args.board:
            show_board(say)
        else:
            with assembled() as testbed:
                try:
                    Scenario(testbed, say).tell()
                finally:
                    _ignore_endings()
    except DemoError as error:
        print(f"driftbell demo: {error}", file=sys.stderr)
        return 1
    return 0


def _leave(number: int, _frame: object) -> None:
    _ignore_endings()
    raise SystemExit(128 + number)


def _ignore_endings() -> None:
    """A second Ctrl-C must not cut the cleaning up short."""
    for ending in _ENDINGS:
        signal.signal(ending, signal.SIG_IGN)
