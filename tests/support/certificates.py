"""Throw-away certificates, made with the openssl command."""

import subprocess
from pathlib import Path
from typing import NamedTuple


class Identity(NamedTuple):
    cert: Path
    key: Path


def issue(folder, name, ca=None, valid_for="IP:127.0.0.1"):
    """A certificate signed by `ca`, or else a new CA."""
    made = Identity(folder / f"{name}.crt", folder / f"{name}.key")
    command = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    command += ["-nodes", "-days", "2", "-subj", f"/CN={name}", "-out", made.cert]
    command += ["-keyout", made.key]
    if ca is not None:
        command += ["-CA", ca.cert, "-CAkey", ca.key, "-addext", f"subjectAltName={valid_for}"]
        command += ["-addext", "basicConstraints=CA:FALSE"]
    subprocess.run(command, check=True, capture_output=True)
    return made


def tls_settings(ca, server, require_certificate=False):
    """Lines of mosquitto.conf."""
    lines = [f"cafile {ca.cert}", f"certfile {server.cert}", f"keyfile {server.key}"]
    if require_certificate:
        lines += ["require_certificate true", "use_identity_as_username true"]
    return "\n".join(lines)
