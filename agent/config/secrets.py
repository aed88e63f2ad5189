"""Passwords kept outside the config file. No message here quotes one."""

import os
from pathlib import Path

from agent.config.caps import MAX_PASSWORD_BYTES
from agent.config.encoding import read_text


def read_password(path: Path) -> str:
    """The file's one line, without its line end."""
    try:
        password = read_text(path, MAX_PASSWORD_BYTES)[0].rstrip("\n")
    except ValueError as error:
        raise ValueError(f"{path} {error}") from None
    if not password or "\n" in password:
        raise ValueError(f"{path} must hold one line, the password")
    return password


def read_credential(name: str) -> str:
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    if not folder or not os.path.exists(Path(folder, name)):
        raise ValueError(
            f'systemd passed no credential "{name}": add LoadCredential={name}:/path/to/file '
            "to the unit, and restart it"
        )
    return read_password(Path(folder, name))
