"""One command for many streams, chosen by name or by glob."""

import argparse
import sys
from collections.abc import Callable
from fnmatch import fnmatchcase

from agent.alarms.wire import Message
from agent.cli.control_client import REFUSED, NoAnswer, request, say, status_of

Suits = Callable[[Message], bool]
"""Whether the command can do anything to a stream or source in this state."""


def add_names(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument(
        "streams", nargs="+", metavar="STREAM", help=f"{what}; a glob such as 'tanks.*' names many"
    )


def send_to_each(
    args: argparse.Namespace,
    command: Message,
    suits: Suits = lambda _: True,
    unsuited: str = "",
    confirm: Callable[[list[str]], bool] = lambda _: True,
) -> int:
    """Print a line for each stream. `unsuited` says why a glob's matches were all passed over."""
    try:
        names = args.streams
        if len(names) > 1 or _is_glob(names[0]):
            names = _chosen(status_of(args), names, suits, unsuited)
        if not confirm(names):
            return REFUSED
        refusals = 0
        for name in names:
            reply = request(args, command | {"stream": name})
            refusals += not reply["ok"]
            whose = f"{name}: " if not reply["ok"] and names != args.streams[:1] else ""
            say(whose + reply["message"], ok=reply["ok"])
    except NoAnswer as error:
        say(str(error), ok=False)
        return error.exit_code
    return REFUSED if refusals else 0


def agrees(question: str, names: list[str]) -> bool:
    for name in names:
        say(f"  {name}", ok=False)
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    if (sys.stdin.readline() if sys.stdin else "").strip().lower() in ("y", "yes"):
        return True
    say("nothing was done; --yes skips the question", ok=False)
    return False


def _chosen(status: Message, words: list[str], suits: Suits, unsuited: str) -> list[str]:
    """A word that matches nothing is likely mistyped, so then nothing at all is done."""
    points = status["stream"] | status["source"]
    chosen = []
    for word in words:
        if word in points:
            chosen.append(word)
        elif matches := [name for name in points if fnmatchcase(name, word)]:
            chosen += [name for name in matches if suits(points[name])]
        else:
            raise NoAnswer(f'no stream or source matches "{word}"; nothing was done', REFUSED)
    if not chosen:
        raise NoAnswer(f"none of those that match {unsuited}; nothing was done", REFUSED)
    return list(dict.fromkeys(chosen))


def _is_glob(word: str) -> bool:
    return not set(word).isdisjoint("*?[")
