"""The flags that name a broker and its gateways, and, after the TOML keys, how to log in."""

import argparse
import dataclasses
from pathlib import Path

from agent.config.load import parse_broker
from agent.config.secrets import read_password
from agent.config.sources import Broker
from agent.text import printable

LONGEST_NAME = 64


def add_fleet_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--broker", default=Broker().url, metavar="URL", help="default: %(default)s"
    )
    parser.add_argument(
        "--gateway",
        action="append",
        default=[],
        type=topic_level,
        metavar="ID",
        help="only this gateway; may be repeated (default: all)",
    )


def add_login_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("logging in to the broker")
    group.add_argument("--username", metavar="NAME")
    group.add_argument("--password-file", type=Path, metavar="FILE", help="holds the password")
    group.add_argument("--ca-file", type=Path, metavar="FILE", help="a private CA to trust")
    group.add_argument("--cert-file", type=Path, metavar="FILE", help="a client certificate")
    group.add_argument("--key-file", type=Path, metavar="FILE", help="the certificate's key")


def broker_from(url: str, args: argparse.Namespace) -> Broker:
    """Raises ValueError with a reason for the user."""
    broker = parse_broker(url)
    username = args.username or broker.username
    files = {key: getattr(args, key) for key in ("ca_file", "cert_file", "key_file")}
    if any(files.values()) and not broker.tls:
        raise ValueError("certificates need a broker that starts with mqtts://")
    if args.key_file and not args.cert_file:
        raise ValueError("--key-file needs --cert-file")
    if args.password_file and not username:
        raise ValueError("--password-file needs --username")
    password = read_password(args.password_file) if args.password_file else broker.password
    broker = dataclasses.replace(broker, username=username, password=password, **files)
    if broker.tls:
        from agent.mqtt.tls import context_for

        context_for(broker)
    return broker


def topic_level(text: str) -> str:
    if not 0 < len(text) <= LONGEST_NAME or not text.isprintable() or set(text) & set("/+#"):
        raise argparse.ArgumentTypeError(
            f"'{printable(text)}' must be 1 to {LONGEST_NAME} characters, without / + or #"
        )
    return text
