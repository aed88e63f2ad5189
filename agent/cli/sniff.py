"""driftbell sniff: look at a port or topic, and print a config for it."""

import argparse
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

from agent.cli.broker_options import add_login_arguments, broker_from
from agent.config import values
from agent.config.source_table import SERIAL_KEYS
from agent.config.sources import Parity, SerialLine
from agent.config.topics import STAR_IS_NO_WILDCARD
from agent.sniff.capture import CaptureError, capture_port, capture_topic
from agent.sniff.formats import block_format, guess_port
from agent.sniff.report import PREAMBLE, broker_report, port_report
from agent.sniff.toml_text import INCOMPLETE
from agent.sniff.topics import hear
from agent.text import printable

_LOGIN_KEYS = ("password_file", "ca_file", "cert_file", "key_file")
_COMMON_BAUDS = (9600, 19200, 38400, 57600, 115200)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    line = SerialLine("")
    parser.epilog = "What it prints is a config file: driftbell sniff /dev/ttyUSB0 > config.toml"
    parser.add_argument(
        "where", metavar="PORT_OR_BROKER",
        help="/dev/ttyUSB0, socket://HOST:PORT, rfc2217://HOST:PORT, mqtt://HOST or mqtts://HOST",
    )  # fmt: skip
    parser.add_argument(
        "--seconds", type=_checked(_seconds, float), default=10.0, metavar="N",
        help="how long to listen; Ctrl-C ends it early (default: %(default)g)",
    )  # fmt: skip
    parser.add_argument(
        "--topic", type=_checked(values.topic, str), default="#",
        help="the topic or wildcard to look at (default: all)",
    )  # fmt: skip
    parser.add_argument(
        "--rebirth", action="store_true",
        help="ask the Sparkplug nodes that are heard to send their births; this publishes",
    )  # fmt: skip
    group = parser.add_argument_group("a serial port")
    for key in ("baud", "data_bits", "stop_bits"):
        group.add_argument(
            f"--{key.replace('_', '-')}", type=_checked(SERIAL_KEYS[key], int), metavar="N",
            default=getattr(line, key), help="default: %(default)s",
        )  # fmt: skip
    group.add_argument("--parity", choices=get_args(Parity), default=line.parity)
    group.add_argument("--no-dtr", dest="dtr", action="store_false", help="keep DTR low")
    add_login_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    is_port = "://" not in args.where or args.where.startswith(("socket:", "rfc2217:"))
    try:
        lines = _sniff_port(args) if is_port else _sniff_broker(args)
    except (ValueError, CaptureError) as error:
        print(printable(f"driftbell sniff: {error}", 600), file=sys.stderr)
        return 1 if isinstance(error, CaptureError) else 2
    print("\n".join([*PREAMBLE, *lines]))
    for line in lines:
        if line.startswith(INCOMPLETE):
            print(f"driftbell sniff: {line.removeprefix('# ')}", file=sys.stderr)
    return 0


def _sniff_port(args: argparse.Namespace) -> list[str]:
    where = str(Path(args.where).absolute()) if Path(args.where).exists() else args.where
    if re.fullmatch(r"localhost|[\w-]+(\.[\w-]+)+(:\d+)?|[\w-]+:\d+", where):
        raise ValueError(f"for a broker write mqtt://{where}, and for a port its whole path")
    port = SERIAL_KEYS["port"](where)
    line = SerialLine(port, args.baud, args.data_bits, args.parity, args.stop_bits, args.dtr)
    chunks = capture_port(line, args.seconds, lambda: _announce(port, args.seconds))
    if not chunks:
        raise CaptureError(f"{port} sent nothing: check the wiring, or give it more --seconds")
    guess = guess_port(chunks)
    if guess and (lines := port_report(line, guess)):
        return lines
    data = b"".join(chunk for chunk, _ in chunks)
    is_text = sum(32 <= byte < 127 or byte in b"\t\r\n" for byte in data) > 0.9 * len(data)
    others = ", ".join(str(baud) for baud in _COMMON_BAUDS if baud != line.baud)
    advice = (
        "the first line is never trusted, so a slow device needs more --seconds"
        if is_text
        else f"it is not text, so {line.baud} baud may be wrong: try --baud with {others}"
    )
    if format := block_format(data):
        advice = (
            f"it looks like {format}, but no whole block had a right checksum: "
            "check the cable and --parity, or give it more --seconds"
        )
    raise CaptureError(
        f"no readings in {len(data)} bytes; {advice}. It began: {printable(data, 80)}"
    )


def _sniff_broker(args: argparse.Namespace) -> list[str]:
    broker = broker_from(args.where, args)
    place = f"{args.topic} at {broker.url}"
    messages = capture_topic(
        broker, args.topic, args.seconds, lambda: _announce(place, args.seconds), args.rebirth
    )
    if not messages:
        hint = STAR_IS_NO_WILDCARD if "*" in args.topic else "give it more --seconds"
        if args.topic != "#":
            hint += ", or leave out --topic to see every topic"
        raise CaptureError(f"nothing came on {place}: {hint}")
    login: dict[str, object] = {"username": broker.username} if broker.username else {}
    login |= {key: str(file.absolute()) for key in _LOGIN_KEYS if (file := getattr(args, key))}
    login |= {"rebirth": True} if args.rebirth else {}
    if lines := broker_report(broker, login, args.topic, messages):
        return lines
    if notes := hear(messages)[1]:
        raise CaptureError(f"no readings. {notes[0].removeprefix('# ')}")
    topic, payload, _, _ = messages[-1]
    count = f"{len(messages)} message{'s' * (len(messages) > 1)}"
    raise CaptureError(f"no readings in {count}. The last, on {topic}: {printable(payload, 80)}")


def _announce(place: str, seconds: float) -> None:
    print(f"Listening to {place} for {seconds:g} s...", file=sys.stderr, flush=True)


def _seconds(value: float) -> float:
    if not 0 < value <= 86400:
        raise ValueError("must be above 0 and at most 86400")
    return value


def _checked(read: values.Reader, convert: Callable[[str], Any]) -> Callable[[str], Any]:
    def argument(text: str) -> Any:
        try:
            value = convert(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"must be a plain number, not {text!r}") from None
        try:
            return read(value)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return argument
