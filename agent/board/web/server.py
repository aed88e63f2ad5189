"""The HTTP server."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flask import Flask
from waitress.server import create_server

MOST_CONNECTIONS = 200
LONGEST_HEADERS, LONGEST_BODY = 32 * 1024, 4 * 1024
_THREADS = 4
_IDLE_SECONDS = 30


class ServerError(Exception):
    """The board cannot listen where it was told to."""


@contextmanager
def listening(app: Flask, bind: str, port: int) -> Iterator[str]:
    """Serves on threads of its own, and gives the address."""
    logging.getLogger("waitress").setLevel(logging.ERROR)
    family = socket.AF_INET6 if ":" in bind else socket.AF_INET
    host = f"[{bind}]" if ":" in bind else bind
    try:
        listener = socket.create_server((bind, port), family=family)
    except OSError as error:
        raise ServerError(
            f"cannot listen on {host}:{port}: {error.strerror}. Try another --port or --bind"
        ) from None
    server = create_server(
        app,
        sockets=[listener],
        threads=_THREADS,
        connection_limit=MOST_CONNECTIONS,
        channel_timeout=_IDLE_SECONDS,
        max_request_header_size=LONGEST_HEADERS,
        max_request_body_size=LONGEST_BODY,
        asyncore_use_poll=True,
        ident="driftbell",
    )
    threading.Thread(target=server.run, name="board http", daemon=True).start()
    try:
        yield f"http://{host}:{listener.getsockname()[1]}/"
    finally:
        server.task_dispatcher.shutdown()
        server.close()
