"""The control socket: one JSON line in, one JSON line out. File permissions are its guard."""

import json
import os
import queue
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

SOCKET_NAME = "control.sock"
PATIENCE = 20.0
_SENDER_PATIENCE = 2.0
_LONGEST_REQUEST = 4096
_LONGEST_ANSWER = 64 << 20

Answer = Callable[[dict[str, Any]], None]


@contextmanager
def _address(state_dir: Path) -> Iterator[str]:
    """A socket's path may have 107 bytes, so a longer one is reached through its open folder."""
    path = str(state_dir / SOCKET_NAME)
    if len(os.fsencode(path)) < 108:
        yield path
        return
    folder = os.open(state_dir, os.O_PATH | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{folder}/{SOCKET_NAME}"
    finally:
        os.close(folder)


def ask(state_dir: Path, request: dict[str, Any]) -> dict[str, Any]:
    """The running agent's answer, or OSError."""
    with socket.socket(socket.AF_UNIX) as line:
        line.settimeout(PATIENCE)
        with _address(state_dir) as address:
            line.connect(address)
        line.sendall(json.dumps(request).encode() + b"\n")
        try:
            answer: dict[str, Any] = json.loads(_read_line(line, _LONGEST_ANSWER, PATIENCE))
        except ValueError:
            raise TimeoutError from None
    return answer


class ControlServer:
    """Whoever makes one must hold the state folder's lock. Callers are served in turn."""

    def __init__(self, state_dir: Path, submit: Callable[[bytes, Answer], None]) -> None:
        self._path = state_dir / SOCKET_NAME
        self._submit = submit
        self._closed = False
        self._listener = socket.socket(socket.AF_UNIX)
        try:
            self._path.unlink(missing_ok=True)
            with _address(state_dir) as address:
                self._listener.bind(address)
            self._path.chmod(0o660)
            self._listener.listen()
        except OSError:
            self._listener.close()
            raise
        threading.Thread(target=self._serve, name="control", daemon=True).start()

    def close(self) -> None:
        self._closed = True
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
            self._path.unlink()
        self._listener.close()

    def _serve(self) -> None:
        while not self._closed:
            try:
                line, _ = self._listener.accept()
            except OSError:
                time.sleep(0.1)  # out of file descriptors, or closed
                continue
            with line, suppress(OSError, queue.Empty):
                answers: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
                self._submit(_read_line(line, _LONGEST_REQUEST, _SENDER_PATIENCE), answers.put)
                answer = answers.get(timeout=PATIENCE)
                line.settimeout(_SENDER_PATIENCE)
                line.sendall(json.dumps(answer).encode() + b"\n")


def _read_line(line: socket.socket, longest: int, patience: float) -> bytes:
    deadline = time.monotonic() + patience
    text = bytearray()
    while len(text) <= longest and not text.endswith(b"\n"):
        line.settimeout(max(deadline - time.monotonic(), 0.001))
        if not (chunk := line.recv(65536)):
            break
        text += chunk
    return bytes(text)
