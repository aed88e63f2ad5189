"""What `status`, `ack`, `shelve`, `accept` and `test` share: reaching the running agent."""

import argparse
import sys
from pathlib import Path
from typing import Any

from agent.config.caps import MAX_FILE_BYTES
from agent.config.encoding import read_text
from agent.config.model import DEFAULT_PATH, Agent
from agent.config.syntax import parse_toml
from agent.daemon.control import SOCKET_NAME, ask
from agent.text import printable

REFUSED, BAD_USAGE, UNREACHABLE = 1, 2, 3
_LONGEST_LINE = 1000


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


def status_of(args: argparse.Namespace, only: str | None = None) -> dict[str, Any]:
    """The full status, or that of one stream or source."""
    reply = request(args, {"cmd": "status"} | ({"stream": only} if only else {}))
    if not reply["ok"]:
        raise NoAnswer(reply["message"], BAD_USAGE if only else UNREACHABLE)
    status: dict[str, Any] = reply["status"]
    return status


def say(text: str, *, ok: bool = True) -> None:
    print(printable(text, _LONGEST_LINE), file=sys.stdout if ok else sys.stderr, flush=True)


def _state_dir(path: Path) -> Path:
    """Only this key is read: the status matters most when the rest of the file has mistakes."""
    try:
        text, _ = read_text(path, MAX_FILE_BYTES)
        named = parse_toml(text).get("agent", {}).get("state_dir")
        return Agent("").state_dir if named is None else path.absolute().parent / named
    except (ValueError, TypeError, AttributeError) as error:
        reason = error if isinstance(error, ValueError) else "has no usable agent.state_dir"
        hint = "Name the agent's config with -c, or give --state-dir."
        raise NoAnswer(printable(f"{path} {reason}. {hint}", 1000), BAD_USAGE) from None
