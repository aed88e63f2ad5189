"""An MQTT broker inside this process, on a free loopback port."""

import asyncio
import logging
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager

from amqtt.broker import Broker  # type: ignore[import-untyped,unused-ignore]

HOST = "127.0.0.1"
_SETTINGS = {
    "listeners": {"default": {"type": "external"}},
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}
_UNACCEPTABLE_VERSION = b"\x20\x02\x00\x01"
_LONGEST_SHUTDOWN = 3.0


@contextmanager
def embedded_broker() -> Iterator[int]:
    """Gives the port."""
    for name in ("amqtt", "transitions", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    port: Future[int] = Future()
    finished: Future[None] = Future()
    thread = threading.Thread(target=asyncio.run, args=[_serve(port, finished)], daemon=True)
    thread.start()
    try:
        yield port.result()
    finally:
        finished.set_result(None)
        thread.join(_LONGEST_SHUTDOWN)


async def _serve(port: Future[int], finished: Future[None]) -> None:
    async def welcome(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # amqtt misreads an MQTT 5 CONNECT that has a will, and never answers. The refusal that
        # 3.1.1 prescribes lets the daemon fall back at once.
        with closing(writer):
            connect = await reader.readuntil(b"MQTT") + await reader.read(65_536)
            if connect.partition(b"MQTT")[2].startswith(b"\x05"):
                writer.write(_UNACCEPTABLE_VERSION)
                return
            reader.feed_data(connect)
            await broker.stream_connected(reader, writer, "default")

    try:
        broker = Broker(_SETTINGS)
        await broker.start()
        server = await asyncio.start_server(welcome, HOST, 0)
    except Exception as error:
        port.set_exception(error)
        return
    port.set_result(server.sockets[0].getsockname()[1])
    await asyncio.wrap_future(finished)
    server.close()
    await broker.shutdown()
