"""Pick the subcommand, and import that one alone."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence

COMMANDS = {
    "run": "watch the configured streams and publish alarms",
    "check": "validate a config file and say how much memory it needs",
    "sniff": "look at a port or topic and print a config for it",
    "replay": "run the detector over a recording",
    "demo": "watch a simulated heat pump fail",
    "listen": "print the alarms that reach a broker, and send notifications",
    "board": "show every gateway and its alarms in a browser",
    "status": "say whether the running agent is working",
    "ack": "acknowledge a stream's alarm",
    "shelve": "silence a stream for a while",
    "accept": "take a stream's present behaviour as the new normal, or as normal too",
    "test": "send a test alarm to the plant, and say how far it got",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # The matrices are tiny: more BLAS threads would only cost memory and spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A unit such as "°C" must not crash a command under an ASCII locale.
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(
        prog="driftbell",
        description="Learn what normal looks like, and raise an alarm when it changes.",
    )
    parser.add_argument("--version", action="store_true", help="print the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, job in COMMANDS.items():
        command = commands.add_parser(name, help=job, description=job, allow_abbrev=False)
        if words[:1] == [name]:
            module = importlib.import_module(f"agent.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(execute=module.execute)
    args = parser.parse_args(words)
    if args.version:
        from importlib.metadata import version

        print("driftbell", version("driftbell"))
        return 0
    if args.command is None:
        parser.print_help()
        return 2
    try:
        return int(args.execute(args))
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has left; the flush at exit must not complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
