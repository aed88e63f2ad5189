"""Why a connection failed, in words that say what to check."""

import socket
import ssl

from paho.mqtt.reasoncodes import ReasonCode

from agent.config.sources import Broker
from agent.mqtt.packets import ProtocolError
from agent.text import printable

UNSUPPORTED_VERSION = 0x84
_BAD_LOGIN, _NOT_AUTHORIZED, _TAKEN_OVER = 0x86, 0x87, 0x8E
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


def of_refusal(broker: Broker, code: ReasonCode) -> str:
    where = address(broker)
    if code.value not in (_BAD_LOGIN, _NOT_AUTHORIZED):
        return f"{where} refused the connection: {code.getName().lower()}"
    if broker.username is None:
        return f"{where} wants a login: set a username and password"
    return f"{where} refused the username or password of '{printable(broker.username)}'"


def of_disconnect(broker: Broker, client_id: str, code: ReasonCode) -> str:
    if code.value == _TAKEN_OVER:
        return shared_id(broker, client_id)
    return f"{address(broker)} closed the connection: {code.getName().lower()}"


def closed_unanswered(broker: Broker) -> str:
    hint = (
        "is this its TLS port, and does it want a client certificate?"
        if broker.tls
        else "if this is its TLS port, use mqtts://"
    )
    return f"{address(broker)} closed the connection without an answer: {hint}"


def shared_id(broker: Broker, client_id: str) -> str:
    return (
        f"{address(broker)} keeps dropping the connection: another client probably uses "
        f"the same id, '{printable(client_id)}'; give each its own"
    )


def denied(broker: Broker, action: str, topic: str, code: ReasonCode) -> str:
    return (
        f"{address(broker)} denied {action} {printable(topic)} "
        f"({code.getName().lower()}): check the broker's ACL"
    )


def _certificate_fault(error: ssl.SSLCertVerificationError) -> str:
    if error.verify_code in (_NOT_YET_VALID, _EXPIRED):
        return f"is out of date ({error.verify_message}): check it, and this machine's clock"
    if error.verify_code in (_WRONG_NAME, _WRONG_ADDRESS):
        return "was issued for another name: use the host name that is in the certificate"
    return f"is not trusted ({error.verify_message}): set ca_file to the CA that signed it"


def _words(constant: str) -> str:
    return constant.lower().replace("_", " ")
