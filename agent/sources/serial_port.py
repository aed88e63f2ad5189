"""A serial port, or a serial server behind a socket:// or rfc2217:// address."""

import contextlib
import errno
import os
import select
import socket
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import serial

from agent.config.sources import SerialLine, SerialSource
from agent.decode.bridge import BridgeFramer
from agent.decode.formats import framer_for
from agent.sources.inbox import Queue
from agent.sources.other_readers import OtherReaders, shared
from agent.sources.port_faults import explain as explain
from agent.sources.worker import Worker

LONGEST_WAIT = 0.25
GATHER = 0.01
"""Seconds between reads of a busy port. At 921,600 baud that is a quarter of the kernel's
buffer, and it saves waking for every few bytes."""
ALONE_FOR = 10.0
"""Seconds with no other reader, before a port that had one is trusted again."""
KEEPALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}
"""Three probes, 10 s apart, after 30 s of silence: a dead server is noticed within a minute."""
_CHUNK = 16384
_BACKLOG = 2048


def start_serial(config: SerialSource, queue: Queue) -> Worker:
    bridge = BridgeFramer() if config.format == "bridge" else None

    def serve(worker: Worker) -> None:
        can_wait = _holds_its_bytes(config.line)
        framer = bridge or framer_for(config.format)
        with (
            contextlib.closing(open_port(config.line)) as port,
            contextlib.closing(OtherReaders(config.line.port)) as others,
        ):
            worker.report(True)
            shared_at: float | None = None
            for chunk in _reads(port, others, worker.stopping.is_set):
                now = time.monotonic()
                if others.noticed():
                    shared_at = now
                    worker.report(False, shared(config.line.port))
                if not chunk or (shared_at is not None and now < shared_at + ALONE_FOR):
                    continue
                if shared_at is not None:
                    shared_at, framer = None, bridge or framer_for(config.format)
                    worker.report(True)
                payloads = framer.feed(chunk, now)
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
    port.rts = line.dtr if line.rts is None else line.rts
    # pyserial sets DTR before RTS, and to lower them in that order resets an ESP board.
    port.dtr = line.dtr or not port.rts
    if keeps_backlog:
        # pyserial discards what is waiting at the opening, and a CSV heading comes just then.
        vars(port).update(reset_input_buffer=lambda: None, _reset_input_buffer=lambda: None)
    port.open()
    if port.dtr != line.dtr:
        with contextlib.suppress(OSError):  # not every port has the line
            port.dtr = line.dtr
    if not line.port.startswith("/"):
        _keep_alive(vars(port)["_socket"])
    return port


def read_chunks(port: serial.Serial, finished: Callable[[], bool]) -> Iterator[bytes]:
    """Raises OSError if another program reads the port too."""
    with contextlib.closing(OtherReaders(port.port or "")) as others:
        for chunk in _reads(port, others, finished):
            if others.noticed():
                raise OSError("another program also reads it and takes some of its bytes")
            if chunk:
                yield chunk


def _reads(
    port: serial.Serial, others: OtherReaders, finished: Callable[[], bool]
) -> Iterator[bytes]:
    """Each waits LONGEST_WAIT at most, and may be empty."""
    poll = select.poll()
    if not port.timeout:
        poll.register(port.fileno(), select.POLLIN)
        read = others.apart_from(lambda size: _read_ready(port.fileno(), size))
    while not finished():
        if port.timeout:
            chunk = port.read(min(port.in_waiting, _CHUNK) or 1)
        elif ready := poll.poll(LONGEST_WAIT * 1000):
            chunk = read(_CHUNK)
            if not chunk and (ready[0][1] != select.POLLIN or not os.isatty(port.fileno())):
                raise OSError(errno.EIO, "hung up")
        else:
            chunk = b""
        yield chunk
        if 0 < len(chunk) < _BACKLOG:
            time.sleep(GATHER)


def _read_ready(descriptor: int, size: int) -> bytes:
    """Empty if another reader was quicker, which pyserial would take for an unplugged port."""
    try:
        return os.read(descriptor, size)
    except BlockingIOError:
        return b""


def _is_pseudo_terminal(line: SerialLine) -> bool:
    return os.path.realpath(line.port).startswith("/dev/pts/")


def _holds_its_bytes(line: SerialLine) -> bool:
    """Whether the sender waits while we do not read. A wire overruns, and nobody counts that."""
    return _is_pseudo_terminal(line) or line.port.startswith("socket")


def _keep_alive(connection: socket.socket) -> None:
    """We never write, so without probes a server that lost power would look idle for ever."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in KEEPALIVE.items():
        if hasattr(socket, option):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
