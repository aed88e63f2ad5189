"""The TLS settings of a broker, as an ssl context."""

import ssl

from agent.config.sources import Broker
from agent.text import printable


class TlsFileError(ValueError):
    """A certificate or key cannot be used; the message says which and why."""


def context_for(broker: Broker) -> ssl.SSLContext:
    """Read at each connection, so that a renewed certificate needs no restart."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if not broker.verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    elif broker.ca_file is None:
        context.load_default_certs()
    else:
        try:
            context.load_verify_locations(broker.ca_file)
        except OSError as error:
            raise _unusable(f"ca_file {broker.ca_file}", error) from error
    if broker.cert_file is not None:
        try:
            # Without a password, OpenSSL would ask the terminal for that of an encrypted key.
            context.load_cert_chain(broker.cert_file, broker.key_file, password="")
        except OSError as error:
            raise _unusable(f"cert_file {broker.cert_file} and its key", error) from error
    return context


def _unusable(what: str, error: OSError) -> TlsFileError:
    if not isinstance(error, ssl.SSLError):
        cause = error.strerror
    elif error.reason == "KEY_VALUES_MISMATCH":
        cause = "the key belongs to another certificate"
    else:
        cause = "expected PEM with no passphrase"
    return TlsFileError(f"cannot use {printable(what)}: {cause}")
