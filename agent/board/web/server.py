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
_THREADS = 8
_IDLE_SECONDS = 30
_MOST_UNSENT = 512 * 1024  # from twice this, waitress would spool a response to the disk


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
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        # Connections inherit it, so a client that stops reading a download frees its thread.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * _IDLE_SECONDS)
    server = create_server(
        app,
        sockets=[listener],
        threads=_THREADS,
        connection_limit=MOST_CONNECTIONS,
        channel_timeout=_IDLE_SECONDS,
        max_request_header_size=LONGEST_HEADERS,
        max_request_body_size=LONGEST_BODY,
        outbuf_high_watermark=_MOST_UNSENT,
        asyncore_use_poll=True,
        ident="driftbell",
    )
    threading.Thread(target=server.run, name="board http", daemon=True).start()
    try:
        yield f"http://{host}:{listener.getsockname()[1]}/"
    finally:
        server.task_dispatcher.shutdown()
        server.close()
