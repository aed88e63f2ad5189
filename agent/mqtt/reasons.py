"""Why a connection failed, in words that say what to check."""

import socket
import ssl

from agent.config.sources import Broker
from agent.mqtt.packets import ProtocolError
from agent.mqtt.reason_codes import BAD_LOGIN, NOT_AUTHORIZED, TAKEN_OVER, TOO_LARGE, Reason
from agent.text import printable

# OpenSSL's X509_V_ERR codes.
_NOT_YET_VALID, _EXPIRED, _WRONG_NAME, _WRONG_ADDRESS = 9, 10, 62, 64


def address(broker: Broker) -> str:
    host = printable(broker.host)
    return f"[{host}]:{broker.port}" if ":" in host else f"{host}:{broker.port}"


def of_error(broker: Broker, error: Exception) -> str:
    where = address(broker)
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the certificate of {where} {_certificate_fault(error)}"
    if isinstance(error, ssl.SSLError):
        alert = error.reason or ""
        if "CERTIFICATE_REQUIRED" in alert:
            return f"{where} requires a client certificate: set cert_file and key_file"
        if "ALERT" in alert and ("CERTIFICATE" in alert or "UNKNOWN_CA" in alert):
            return f"{where} does not accept this client certificate ({_words(alert)})"
        return f"TLS with {where} failed ({_words(alert) or 'closed'}): is this its TLS port?"
    if isinstance(error, socket.gaierror | UnicodeError):
        return f"cannot find the host {printable(broker.host)}: check its name and DNS"
    if isinstance(error, ConnectionRefusedError):
        return f"{where} refused the connection: is the broker running, and on that port?"
    if isinstance(error, ConnectionResetError | BrokenPipeError):
        return closed_unanswered(broker)
    if isinstance(error, TimeoutError):
        return f"{where} does not answer"
    if isinstance(error, ProtocolError):
        return f"{where} does not speak MQTT: {error}"
    return f"the connection to {where} failed: {printable(str(error) or type(error).__name__)}"


def of_refusal(broker: Broker, reason: Reason) -> str:
    where = address(broker)
    if reason.code not in (BAD_LOGIN, NOT_AUTHORIZED) or reason.text:
        return f"{where} refused the connection: {reason}"
    if broker.username is None:
        return f"{where} wants a login: set a username and password"
    return f"{where} refused the username or password of '{printable(broker.username)}'"


def of_disconnect(broker: Broker, client_id: str, reason: Reason | None) -> str:
    if reason is None:
        return f"{address(broker)} closed the connection"
    if reason.code == TAKEN_OVER:
        return f"{address(broker)} closed the connection: {_shared_id(client_id, 'uses')}"
    return f"{address(broker)} closed the connection: {reason}"


def closed_unanswered(broker: Broker) -> str:
    hint = (
        "is this its TLS port, and does it want a client certificate?"
        if broker.tls
        else "if this is its TLS port, use mqtts://"
    )
    return f"{address(broker)} closed the connection without an answer: {hint}"


def unexplained_drops(broker: Broker, client_id: str) -> str:
    guess = _shared_id(client_id, "probably uses")
    return f"{address(broker)} keeps dropping the connection and gives no reason: {guess}"


def denied(broker: Broker, action: str, topic: str, reason: Reason | None) -> str:
    """With no `reason`, the broker hangs up in place of an answer."""
    advice = "check the broker's ACL"
    if reason is not None and reason.code == TOO_LARGE:
        advice = "raise the broker's limit on size"
    how = "it closes the connection" if reason is None else reason
    return f"{address(broker)} denied {action} {printable(topic)} ({how}): {advice}"


def _shared_id(client_id: str, verb: str) -> str:
    return f"another client {verb} the same id, '{printable(client_id)}'; give each its own"


def _certificate_fault(error: ssl.SSLCertVerificationError) -> str:
    if error.verify_code in (_NOT_YET_VALID, _EXPIRED):
        return f"is out of date ({error.verify_message}): check it, and this machine's clock"
    if error.verify_code in (_WRONG_NAME, _WRONG_ADDRESS):
        return "was issued for another name: use the host name that is in the certificate"
    return f"is not trusted ({error.verify_message}): set ca_file to the CA that signed it"


def _words(constant: str) -> str:
    return constant.lower().replace("_", " ")
