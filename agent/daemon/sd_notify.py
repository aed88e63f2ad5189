"""Telling systemd how the service is doing: the sd_notify datagram protocol."""

import os
import socket
import time
from collections.abc import Mapping
from contextlib import suppress

_FEEDS_A_TIMEOUT = 4
_EXTENSION_USEC = 30_000_000


class Notifier:
    """Does nothing where there is no NOTIFY_SOCKET, and never blocks."""

    def __init__(self, environment: Mapping[str, str] = os.environ) -> None:
        address = environment.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._status = ""
        self._fed = self._extended = float("-inf")
        self.watchdog_every = float("inf")
        timeout = environment.get("WATCHDOG_USEC", "")
        is_ours = environment.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        if is_ours and timeout.isdecimal() and int(timeout):
            self.watchdog_every = int(timeout) / 1e6 / _FEEDS_A_TIMEOUT

    def ready(self) -> None:
        self._send("READY=1")

    def reloading(self) -> None:
        self._send(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def status(self, line: str) -> None:
        if line != self._status and self._send(f"STATUS={line}"):
            self._status = line

    def progress(self, now: float) -> None:
        if now - self._fed >= self.watchdog_every < float("inf") and self._send("WATCHDOG=1"):
            self._fed = now

    def still_working(self) -> None:
        """Progress in a long start, reload or stop, which have time-outs of their own."""
        now = time.monotonic()
        self.progress(now)
        if now - self._extended >= 1:
            self._extended = now
            self._send(f"EXTEND_TIMEOUT_USEC={_EXTENSION_USEC}")

    def _send(self, text: str) -> bool:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(text.encode(errors="replace"), socket.MSG_DONTWAIT, self._address)
                return True
        return False
