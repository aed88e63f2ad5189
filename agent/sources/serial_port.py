"""A serial port, or a serial server behind a socket:// or rfc2217:// address."""

import contextlib
import errno
import os
import select
import socket
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import serial

from agent.config.sources import SerialLine, SerialSource
from agent.decode.bridge import BridgeFramer
from agent.decode.formats import framer_for
from agent.sources.inbox import Queue
from agent.sources.worker import Worker
from agent.text import printable

LONGEST_WAIT = 0.25
GATHER = 0.01
"""Seconds between reads of a busy port. At 921,600 baud that is a quarter of the kernel's
buffer, and it saves waking for every few bytes."""
_CHUNK = 16384
_BACKLOG = 2048


def start_serial(config: SerialSource, queue: Queue) -> Worker:
    bridge = BridgeFramer() if config.format == "bridge" else None

    def serve(worker: Worker) -> None:
        can_wait = _holds_its_bytes(config.line)
        framer = bridge or framer_for(config.format)
        with contextlib.closing(open_port(config.line)) as port:
            worker.report(True)
            for chunk in read_chunks(port, worker.stopping.is_set):
                payloads = framer.feed(chunk, time.monotonic())
                if bridge is not None:
                    queue.counters = bridge.counters
                for payload in payloads:
                    queue.put("", payload)
                while can_wait and queue.has_a_batch and not worker.stopping.wait(GATHER):
                    pass

    return Worker(config.name, queue, serve, lambda error: explain(config.line, error))


def open_port(line: SerialLine, timeout: float | None = None) -> serial.Serial:
    """Without a `timeout`, it is opened for `read_chunks`."""
    keeps_backlog = timeout is None and _holds_its_bytes(line)
    if timeout is None:
        # Every other kind of port is waited for with poll(), and then read without blocking.
        timeout = LONGEST_WAIT if line.port.startswith("rfc2217") else 0
    if _is_pseudo_terminal(line):
        # A pseudo-terminal, such as socat's, has no wire, and refuses to be told about one twice.
        line = replace(line, data_bits=8, parity="none")
    port = serial.serial_for_url(
        line.port,
        do_not_open=True,
        baudrate=line.baud,
        bytesize=line.data_bits,
        parity=line.parity[0].upper(),
        stopbits=line.stop_bits,
        timeout=timeout,
        exclusive=True,
    )
    port.dtr = line.dtr
    if keeps_backlog:
        # pyserial discards what is waiting at the opening, and a CSV heading comes just then.
        vars(port).update(reset_input_buffer=lambda: None, _reset_input_buffer=lambda: None)
    port.open()
    if line.port.startswith("socket"):
        _keep_alive(port.fileno())
    return port


def read_chunks(port: serial.Serial, finished: Callable[[], bool]) -> Iterator[bytes]:
    poll = select.poll()
    if not port.timeout:
        poll.register(port.fileno(), select.POLLIN)
    while not finished():
        if port.timeout:
            chunk = port.read(min(port.in_waiting, _CHUNK) or 1)
        else:
            chunk = port.read(_CHUNK) if poll.poll(LONGEST_WAIT * 1000) else b""
        if chunk:
            yield chunk
            if len(chunk) < _BACKLOG:
                time.sleep(GATHER)


def explain(line: SerialLine, error: BaseException) -> str:
    """Why the port cannot be read, and what to do about it."""
    cause: Any = error.__context__ or error
    code = cause.args[0] if cause.args and isinstance(cause.args[0], int) else 0
    numbered = line.port.startswith(("/dev/ttyUSB", "/dev/ttyACM"))
    if code == errno.ENOENT:
        advice = "; a name under /dev/serial/by-id/ survives replugging" if numbered else ""
        return f"{line.port} is not there{advice}"
    if code in (errno.EACCES, errno.EPERM):
        return f"no permission to open {line.port}: the user must be in its group, often dialout"
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"{line.port} is in use by another program, such as a running driftbell"
    if code in (errno.ENOTTY, errno.EISDIR):
        return f"{line.port} is not a serial port"
    if code == errno.EINVAL:
        return f"{line.port} does not take this baud rate, parity or number of bits"
    if code in (errno.EIO, errno.ENXIO, errno.ENODEV) or "disconnected" in str(error):
        return f"{line.port} was {'unplugged' if line.port[0] == '/' else 'closed by the server'}"
    return printable(f"{line.port}: {os.strerror(code) if code > 0 else cause}")


def _is_pseudo_terminal(line: SerialLine) -> bool:
    return os.path.realpath(line.port).startswith("/dev/pts/")


def _holds_its_bytes(line: SerialLine) -> bool:
    """Whether the sender waits while we do not read. A wire overruns, and nobody counts that."""
    return _is_pseudo_terminal(line) or line.port.startswith("socket")


def _keep_alive(descriptor: int) -> None:
    """We never write, so without probes a server that lost power would look idle for ever."""
    with socket.socket(fileno=os.dup(descriptor)) as twin:
        twin.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in (("TCP_KEEPIDLE", 30), ("TCP_KEEPINTVL", 10), ("TCP_KEEPCNT", 3)):
            if hasattr(socket, option):
                twin.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
