"""An MQTT broker inside this process, on a free loopback port."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from amqtt.broker import Broker

HOST = "127.0.0.1"
_PATIENCE = 20.0


@contextmanager
def embedded_broker() -> Iterator[int]:
    """Gives the port."""
    # It logs an error for each client that tries MQTT 5 first, as ours do.
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    started: Future[None] = Future()
    finished: Future[None] = Future()
    # Bound but not listening, it keeps the port from others and still lets the broker have it.
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((HOST, 0))
        port: int = holder.getsockname()[1]
        serving = _serve(port, started, finished)
        thread = threading.Thread(target=asyncio.run, args=[serving], daemon=True)
        thread.start()
        try:
            started.result(_PATIENCE)
            yield port
        finally:
            finished.set_result(None)
            thread.join(_PATIENCE)


async def _serve(port: int, started: Future[None], finished: Future[None]) -> None:
    # Ending the loop cancels its clients' tasks, which is no news to anyone.
    asyncio.get_running_loop().set_exception_handler(lambda *_: None)
    try:
        broker = Broker(
            {
                "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}},
                "plugins": {
                    "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
                },
            }
        )
        await broker.start()
    except Exception as error:
        started.set_exception(error)
        return
    started.set_result(None)
    await asyncio.wrap_future(finished)
    await broker.shutdown()
