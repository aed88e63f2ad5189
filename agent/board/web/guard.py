"""Who may see the pages and send commands."""

import hmac
import ipaddress
import secrets
import socket
import threading
import time
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from flask import Response, request

from agent.store.rate_limit import RateLimit
from agent.text import printable

SHORTEST_PASSWORD = 8
WRONG_AT_ONCE, THEN_EVERY = 10, 6.0
"""Wrong passwords from one address, and the seconds between further tries."""
_MOST_ADDRESSES = 1_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True, slots=True)
class Access:
    """Raises ValueError for any choice that would open the board to others with no password."""

    bind: str = "127.0.0.1"
    password: str | None = field(default=None, repr=False)
    hosts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not _is_address(self.bind):
            raise ValueError(
                f"--bind must be an IP address such as 0.0.0.0, not '{printable(self.bind)}'"
            )
        for host in self.hosts:
            if _host_name(host) != host.lower():
                raise ValueError(f"--allow-host must be a name alone, not '{printable(host)}'")
        if self.password is None and self.is_shared:
            flag = "--allow-host" if self.hosts else f"--bind {self.bind}"
            raise ValueError(
                f"with {flag}, others could read the page and silence alarms: "
                "add --web-password-file FILE"
            )
        if self.password is not None and len(self.password) < SHORTEST_PASSWORD:
            raise ValueError(f"the web password needs at least {SHORTEST_PASSWORD} characters")

    @property
    def is_shared(self) -> bool:
        return bool(self.hosts) or not ipaddress.ip_address(self.bind).is_loopback

    def knows(self, host_header: str) -> bool:
        """Another site can point its own name at the board, but it cannot own these."""
        host = _host_name(host_header)
        if _is_address(host):
            return self.is_shared or ipaddress.ip_address(host).is_loopback
        own = socket.gethostname().lower()
        names = [own, f"{own}.local", *map(str.lower, self.hosts)] if self.is_shared else []
        return host in ("localhost", *names)


class Guard:
    def __init__(self, access: Access) -> None:
        self.token = secrets.token_urlsafe(24)
        """Each form has it, and no other site can read a page to learn it."""
        self._access = access
        self._wrong_tries: dict[str, RateLimit] = {}
        self._lock = threading.Lock()

    def refusal(self) -> Response | None:
        """Run before every request."""
        if not self._access.knows(request.headers.get("Host", "")):
            return plain(400, "The board does not go by this name. See its flag --allow-host.")
        if self._access.password is not None and (refusal := self._login(self._access.password)):
            return refusal
        if request.method not in ("GET", "HEAD"):
            is_ours = request.headers.get("Sec-Fetch-Site", "same-origin") == "same-origin"
            if not (is_ours and _same(request.form.get("token", ""), self.token)):
                return plain(403, "Not sent: this page is out of date, or not the board's own.")
        return None

    def _login(self, password: str) -> Response | None:
        """HTTP Basic, with any user name: browsers and Prometheus both speak it."""
        if (given := request.authorization) is not None:
            address, now = request.remote_addr or "", time.monotonic()
            with self._lock:
                tries = self._wrong_tries.get(address) or RateLimit(WRONG_AT_ONCE, THEN_EVERY)
                if tries.next_at(now) > now:
                    return plain(429, "Too many wrong passwords. Wait a few seconds.")
                if _same(given.password or "", password):
                    return None
                tries.spend(now)
                self._wrong_tries[address] = tries
                if len(self._wrong_tries) > _MOST_ADDRESSES:
                    del self._wrong_tries[next(iter(self._wrong_tries))]
        refusal = plain(401, "Log in with any name and the board's password.")
        refusal.headers["WWW-Authenticate"] = 'Basic realm="driftbell", charset="UTF-8"'
        return refusal


def secured(response: Response) -> Response:
    """Run on every response."""
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    return response


def plain(status: int, text: str) -> Response:
    return Response(f"{text}\n", status, mimetype="text/plain")


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def _host_name(host_header: str) -> str:
    try:
        return "" if "@" in host_header else urlsplit(f"//{host_header}").hostname or ""
    except ValueError:
        return ""


def _is_address(text: str) -> bool:
    try:
        ipaddress.ip_address(text)
    except ValueError:
        return False
    return True
