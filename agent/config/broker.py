"""A broker's address, credentials and certificates, for [upstream] and for MQTT sources."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from agent.config import values
from agent.config.caps import MAX_PASSWORD_BYTES
from agent.config.secrets import read_credential, read_password
from agent.config.sources import Broker
from agent.config.table import Keys, Table

_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883}
_PASSWORDS = ("password", "password_file", "password_credential")
_FILES = ("ca_file", "cert_file", "key_file")
_HOST = re.compile(r"[\w-]{1,63}(\.[\w-]{1,63}){0,20}\.?|[0-9a-fA-F.]*:[0-9a-fA-F:.]+(%[\w.-]+)?")


def host(value: object) -> str:
    if not _HOST.fullmatch(name := values.text(value)) or name.count(":") == 1:
        raise ValueError('must be a host name or an IP address alone, such as "192.0.2.7"')
    return name


def parse_broker(url: object) -> Broker:
    """`mqtt://[user[:password]@]host[:port]` or `mqtts://...`. No error quotes the address."""
    example = 'such as "mqtt://127.0.0.1:1883", or "mqtts://broker.example:8883" for TLS'
    if not isinstance(url, str) or not url.isprintable() or len(url) > MAX_PASSWORD_BYTES:
        raise ValueError(f"must be an address in quotes, {example}")
    if "://" not in url:
        raise ValueError(f"must start with mqtt:// or mqtts://, {example}")
    try:
        parts = urlsplit(url.strip())
        name, port = host(parts.hostname), parts.port
    except ValueError:
        raise ValueError(f"needs a host, and a port from 1 to 65535 if any, {example}") from None
    if parts.scheme not in _PORTS:
        hint = values.did_you_mean(parts.scheme, ("mqtt", "mqtts"))
        raise ValueError(f"must start with mqtt:// or mqtts://{hint}")
    if port == 0 or parts.path.strip("/") or parts.query or parts.fragment:
        raise ValueError(f"must end with the host, or a port from 1 to 65535, {example}")
    return Broker(
        host=name,
        port=port or _PORTS[parts.scheme],
        tls=_PORTS[parts.scheme] == 8883,
        username=unquote(parts.username) if parts.username else None,
        password=unquote(parts.password) if parts.password else None,
    )


def _secret(value: object) -> str:
    if not isinstance(value, str) or not 0 < len(value.encode()) <= MAX_PASSWORD_BYTES:
        raise ValueError(f"must be 1 to {MAX_PASSWORD_BYTES} bytes of text in quotes")
    return value


BROKER_KEYS: Keys = {
    "broker": parse_broker,
    "username": _secret,
    "password": _secret,
    "password_file": values.text,
    "password_credential": lambda value: values.name(value, also="."),
    "ca_file": values.text,
    "cert_file": values.text,
    "key_file": values.text,
    "verify": values.boolean,
}


def take_broker(table: Table, found: dict[str, Any], default: Broker) -> Broker:
    """Remove the broker's keys from `found`, and make a Broker of them."""
    given = {key: found.pop(key) for key in BROKER_KEYS if key in found}
    address_is_sound = "broker" in given or "broker" not in table
    broker: Broker = given.pop("broker", default)
    passwords = [key for key in _PASSWORDS if key in table]
    table.forbid(tuple(passwords[1:]), f"give only one of {', '.join(_PASSWORDS)}")
    if (passwords or broker.password) and "username" not in table and not broker.username:
        table.refuse("username", "is missing: a password needs one")
    if address_is_sound and not broker.tls:
        table.forbid((*_FILES, "verify"), "has no effect unless the broker starts with mqtts://")
    if "key_file" in table:
        table.require("cert_file", '"gateway.crt"')
    if given.get("verify") is False:
        table.note("verify", "is off, so anyone on the network can pose as the broker")
    for key in _FILES:
        if key in given:
            given[key] = table.file(given[key])
            _check_readable(table, key, given[key])
    for key in _PASSWORDS[1:]:
        if key in given:
            given["password"] = _fetch_password(table, key, given.pop(key))
    return replace(broker, **given)


def _check_readable(table: Table, key: str, path: Path) -> None:
    if not table.reading.secrets or (os.path.isfile(path) and os.access(path, os.R_OK)):
        return
    if path.is_relative_to("/run/credentials") and not table.reading.credentials:
        table.note(key, "is a systemd credential, which only the service can read")
    else:
        table.refuse(key, f"{path} is not a file that this user can read")


def _fetch_password(table: Table, key: str, where: str) -> str | None:
    if not table.reading.secrets:
        return None
    try:
        if key == "password_file":
            return read_password(table.file(where))
        if table.reading.credentials:
            return read_credential(where)
        table.note(key, f"not checked: the unit must have LoadCredential={where}:/path/to/file")
    except ValueError as error:
        table.refuse(key, str(error))
    return None
