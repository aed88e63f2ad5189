"""A TCP relay on loopback that stands for a bad network between a client and its broker."""

import contextlib
import socket
import threading

from tests.support.broker import HOST


class Relay:
    """`stall()` makes the open connections swallow data in silence, as a dead router does.

    `screen(first_bytes)` may answer a new connection itself with bytes, and then hangs up.
    """

    def __init__(self, port, screen=lambda _: None):
        self.swallowed = 0
        self.swallows = lambda _data: False
        self._target, self._screen = (HOST, port), screen
        self._open, self._stalled = set(), set()
        self._server = socket.create_server((HOST, 0))
        self.port = self._server.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        _shut(self._server)
        self._server.close()
        self.cut()

    def stall(self, *, requests=True, answers=True):
        for client, server in list(self._open):
            self._stalled.update([client] * requests + [server] * answers)

    def cut(self):
        for pair in list(self._open):
            _shut(*pair)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._server.accept()
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client):
        with client, contextlib.suppress(OSError):
            first = client.recv(65536)
            if (answer := self._screen(first)) is not None:
                client.sendall(answer)
                return
            with socket.create_connection(self._target) as server:
                self._open.add((client, server))
                server.sendall(first)
                back = threading.Thread(target=self._copy, args=[server, client], daemon=True)
                back.start()
                self._copy(client, server)
                back.join()
                self._open.discard((client, server))
                self._stalled -= {client, server}

    def _copy(self, source, sink):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                if source in self._stalled or self.swallows(data):
                    self.swallowed += len(data)
                else:
                    sink.sendall(data)
        _shut(source, sink)


def _shut(*sockets):
    for one in sockets:
        with contextlib.suppress(OSError):
            one.shutdown(socket.SHUT_RDWR)
