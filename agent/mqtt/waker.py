"""Let a connection's thread sleep until its socket is ready, or another thread has work for it."""

import contextlib
import select
import socket

from agent.mqtt.session import Session


class Waker:
    def __init__(self) -> None:
        self._read_end, self._write_end = socket.socketpair()
        self._write_end.setblocking(False)

    def wake(self) -> None:
        with contextlib.suppress(OSError):  # full or closed: awake already, or stopped
            self._write_end.send(b".")

    def wait(self, session: Session | None, timeout: float) -> bool:
        """Whether the session has something to read."""
        poll = select.poll()
        poll.register(self._read_end, select.POLLIN)
        if session is not None:
            poll.register(session, select.POLLIN | select.POLLOUT * session.client.want_write())
        ready = dict(poll.poll(timeout * 1000))
        if ready.pop(self._read_end.fileno(), 0):
            self._read_end.recv(4096)
        return bool(ready)

    def close(self) -> None:
        self._read_end.close()
        self._write_end.close()
