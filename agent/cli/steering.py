"""What `status`, `ack`, `shelve` and `accept` share: reaching the running agent."""

import argparse
import sys
from pathlib import Path
from typing import Any

from agent.config.model import DEFAULT_PATH
from agent.daemon.control import SOCKET_NAME, ask
from agent.text import printable

REFUSED, BAD_USAGE, UNREACHABLE = 1, 2, 3


class NoAnswer(Exception):
    def __init__(self, message: str, exit_code: int) -> None:
        super().__init__(message)
        self.exit_code = exit_code


def add_agent_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "-c",
        "--config",
        type=Path,
        default=DEFAULT_PATH,
        metavar="FILE",
        help="the agent's config, which names its state folder (default: %(default)s)",
    )
    where.add_argument("--state-dir", type=Path, metavar="FOLDER", help="the state folder itself")


def request(args: argparse.Namespace, command: dict[str, Any]) -> dict[str, Any]:
    state_dir = args.state_dir or _state_dir(args.config)
    try:
        return ask(state_dir, command)
    except (FileNotFoundError, ConnectionRefusedError, NotADirectoryError):
        trouble = f"driftbell is not running: nothing listens at {state_dir / SOCKET_NAME}"
    except PermissionError:
        trouble = f"this user may not use {state_dir / SOCKET_NAME}: try again with sudo"
    except OSError:
        trouble = f"driftbell does not answer at {state_dir / SOCKET_NAME}"
    raise NoAnswer(trouble, UNREACHABLE)


def steer(args: argparse.Namespace, command: dict[str, Any]) -> int:
    """Send a command about `args.stream`, and print the reply."""
    try:
        reply = request(args, command | {"stream": args.stream})
    except NoAnswer as error:
        print(error, file=sys.stderr)
        return error.exit_code
    print(printable(reply["message"], 1000), file=sys.stdout if reply["ok"] else sys.stderr)
    return 0 if reply["ok"] else REFUSED


def _state_dir(path: Path) -> Path:
    from agent.config.load import ConfigError, load

    try:
        return load(path, secrets=False).agent.state_dir
    except ConfigError as error:
        hint = "To reach a running agent without its config, give --state-dir."
        raise NoAnswer(f"{error}\n{hint}", BAD_USAGE) from None
