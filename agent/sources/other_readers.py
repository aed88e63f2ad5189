"""Notice another program that reads the same serial port.

Each byte goes to only one reader, so "21.7" may reach us as "2.7". The lock that pyserial takes
binds only programs that ask for it, and the service cannot see other processes. But the kernel
reports every read of a file through inotify, and we know which of those were ours.
"""

import ctypes
import os
from collections.abc import Callable

_IN_ACCESS = 0x1  # from <sys/inotify.h>


class OtherReaders:
    """Where the kernel gives no watch, as for a serial server's address, it notices nothing."""

    def __init__(self, port: str) -> None:
        self._events = _watch(port) if port.startswith("/") else None
        self._noticed = False

    def apart_from(self, read: Callable[[int], bytes]) -> Callable[[int], bytes]:
        """`read`, made so that it does not count as another reader."""

        def own_read(size: int) -> bytes:
            self._noticed |= self._was_read()
            if data := read(size):
                self._was_read()
            return data

        return own_read

    def noticed(self) -> bool:
        """Whether another program has taken bytes since the last call."""
        noticed, self._noticed = self._noticed | self._was_read(), False
        return noticed

    def close(self) -> None:
        if self._events is not None:
            os.close(self._events)
            self._events = None

    def _was_read(self) -> bool:
        try:
            # The kernel merges equal events, so there is one at most. Its mask is the second word.
            event = b"" if self._events is None else os.read(self._events, 16)
        except BlockingIOError:
            return False
        return bool(event) and memoryview(event).cast("I")[1] == _IN_ACCESS


def shared(port: str) -> str:
    return (
        f"another program also reads {port} and takes some of its bytes: see sudo fuser -v {port}"
    )


def _watch(path: str) -> int | None:
    libc = ctypes.CDLL(None)
    if not hasattr(libc, "inotify_init1"):
        return None
    events: int = libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
    if events < 0:
        return None
    if libc.inotify_add_watch(events, os.fsencode(path), _IN_ACCESS) < 0:
        os.close(events)
        return None
    return events
