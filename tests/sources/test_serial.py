import contextlib
import ctypes
import os
import select
import socket
import struct
import subprocess
import sys
import termios
import threading
import time
from types import SimpleNamespace

import msgpack
import pytest
import serial
import serial.rfc2217
import serial.urlhandler.protocol_loop

from agent.sources import serial_port
from agent.streams.messages import Delivery
from firmware_bridge.frame import encode
from tests.sources.running import Running
from tests.support.broker import reserve_port
from tests.support.daemon import PtyDevice
from tests.support.waiting import PATIENCE, wait_until

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")

ON_THE_WIRE = {
    "keyvalue": lambda n: b"a:%d\r\n" % n,
    "csv": lambda n: b"%d,0\n" % n,
    "json": lambda n: b'{"a":%d}\n' % n,
    "number": lambda n: b"%d\r\n" % n,
    "msgpack": lambda n: msgpack.packb({"a": n}),
    "bridge": lambda n: encode(1, n, [n]),
}


def config(port, keys=""):
    source = f'[source.in]\ntype = "serial"\nport = "{port}"\n{keys}\n'
    return source + '[stream.s]\nsource = "in"\nchannels = ["a"]\n'


@pytest.fixture
def device(tmp_path):
    with PtyDevice(tmp_path / "port") as plugged:
        yield plugged


@pytest.mark.parametrize("format", ON_THE_WIRE)
def test_every_frame_arrives_after_a_tail_and_boot_noise(device, format):
    with Running(config(device.path, f'format = "{format}"')) as running:
        running.until_up()
        device.write(b"17\r\n\xf8\x00\xfe\x1c9\r\nready\r\n")
        device.write(b"".join(map(ON_THE_WIRE[format], range(3000))))
        assert running.until_rows(3000) == [[n] for n in range(3000)]
        assert running.router.stats("s").rejected > 0
        assert running.link.counters.get("lost") == (0 if format == "bridge" else None)


def test_replugging_loses_the_half_line_and_nothing_else(device):
    device.unplug()
    with Running(config(device.path, 'format = "number"')) as running:
        for count in (1, 2):
            running.until_down("is not there")
            device.plug()
            running.until_up()
            device.write(b"7\n21.7\n21")
            assert running.until_rows(count) == [[21.7]] * count
            device.unplug()


def test_what_waits_in_a_pseudo_terminal_at_the_opening_is_read(device):
    device.write(b"b,a\n1,2\n")
    with Running(config(device.path, 'format = "csv"')) as running:
        assert running.until_rows(1) == [[2]]


def test_a_sender_that_can_wait_loses_nothing_to_a_slow_reader(device):
    count = 40_000
    with Running(config(device.path, 'format = "number"')) as running:
        sender = threading.Thread(target=device.write, args=[b"\n" + b"7\n" * count])
        sender.start()
        wait_until(lambda: running.inbox.backlog > 4000, "the inbox to fill")
        running.until(lambda: len(running.rows()) + running.inbox.dropped["in"] == count)
        sender.join()
        assert running.inbox.dropped["in"] == 0


def test_the_line_settings_reach_the_port(device):
    with Running(config(device.path, "baud = 9600\nstop_bits = 2\ndtr = false")) as running:
        running.until_up()
        port = os.open(device.path, os.O_RDONLY | os.O_NOCTTY)
        _, _, flags, _, speed, *_ = termios.tcgetattr(port)
        os.close(port)
    assert (speed, flags & termios.CSTOPB) == (termios.B9600, termios.CSTOPB)


def test_a_pseudo_terminal_can_be_opened_again_with_parity(device):
    for _ in range(2):
        with Running(config(device.path, 'parity = "even"')) as running:
            running.until(lambda: running.link.reason != "not connected yet")
            assert running.link.up


def test_a_port_that_is_taken_or_is_no_port_says_so(device, tmp_path):
    with Running(config(device.path)) as first:
        first.until_up()
        with Running(config(device.path)) as second:
            second.until(lambda: second.link.reason != "not connected yet")
            assert "in use by another program" in second.link.reason
    (tmp_path / "file").touch()
    with Running(config(tmp_path / "file")) as running:
        running.until_down("is not a serial port")


def test_a_socket_server_that_is_absent_and_then_hangs_up():
    with reserve_port() as server:
        server.settimeout(PATIENCE)
        with Running(config(f"socket://127.0.0.1:{server.getsockname()[1]}")) as running:
            running.until_down("refused")
            server.listen()
            for count in (1, 2):
                with server.accept()[0] as client:
                    running.until_up()
                    client.sendall(b"a:9\na:1\na:2")
                    assert running.until_rows(count) == [[1]] * count
                running.until_down("closed by the server")


class Board(serial.urlhandler.protocol_loop.Serial):
    """The port behind a serial server. Both its lines start on, as after opening one on Linux."""

    def __init__(self):
        self.lines = []
        super().__init__("loop://")

    def _update_dtr_state(self):
        self.lines.append((self.dtr, self.rts))

    _update_rts_state = _update_dtr_state


def negotiate(client, board, running):
    manager = serial.rfc2217.PortManager(board, SimpleNamespace(write=client.sendall))
    client.setblocking(False)

    def done():
        try:
            return list(manager.filter(client.recv(4096)))
        except BlockingIOError:
            return running.link.up

    running.until(done)


@contextlib.contextmanager
def serial_server(server, running, scheme, board=None):
    """Accepts the source's next connection, and gives it once the link is up."""
    server.settimeout(PATIENCE)
    with server.accept()[0] as client:
        if scheme == "rfc2217":
            negotiate(client, board or Board(), running)
        running.until_up()
        yield client


@pytest.mark.parametrize(
    ("keys", "lines"),
    [
        ("", (True, True)),
        ("dtr = false", (False, False)),
        ("rts = false", (True, False)),
        ("dtr = false\nrts = true", (False, True)),
    ],
)
def test_an_rfc2217_server_is_given_parity_and_lines_that_do_not_reset_an_esp(keys, lines):
    board, holds_in_reset = Board(), (False, True)
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"rfc2217://127.0.0.1:{server.getsockname()[1]}"
        with (
            Running(config(url, f'parity = "even"\ndata_bits = 7\n{keys}')) as running,
            serial_server(server, running, "rfc2217", board) as client,
        ):
            client.sendall(b"\na:1\n")
            assert running.until_rows(1) == [[1]]
    assert (board.parity, board.bytesize, board.lines[-1]) == ("E", 7, lines)
    assert (holds_in_reset in board.lines) == (lines == holds_in_reset)


def lose_power(connection):
    """From now on the kernel drops each packet for this socket, with no answer."""
    so_attach_filter, return_nothing = 26, struct.pack("HBBI", 0x06, 0, 0, 0)
    program = ctypes.create_string_buffer(return_nothing)
    filter_ = struct.pack("HP", 1, ctypes.addressof(program))
    connection.setsockopt(socket.SOL_SOCKET, so_attach_filter, filter_)


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_a_serial_server_that_loses_power_is_noticed_and_found_again(scheme, monkeypatch):
    monkeypatch.setattr(serial_port, "KEEPALIVE", dict.fromkeys(serial_port.KEEPALIVE, 1))
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"{scheme}://127.0.0.1:{server.getsockname()[1]}"
        with Running(config(url)) as running, serial_server(server, running, scheme) as dead:
            lose_power(dead)
            wait_until(lambda: select.select([server], [], [], 0)[0], "a new connection")
            links = [link for share in running.inbox.drain() for link in share.links]
            assert (links[0].up, url in links[0].reason) == (False, True)
            running.router.feed([Delivery("in", links=links)], time.monotonic(), 0)
            with serial_server(server, running, scheme) as client:
                client.sendall(b"\na:1\n")
                assert running.until_rows(1) == [[1]]


# A reader that waits for one byte at a time, as a login console does, and so splits each line.
OTHER_READER = """
import os, select, sys
port = os.open(sys.argv[1], os.O_RDONLY | os.O_NOCTTY)
while select.select([port], [], []):
    os.read(port, 1)
"""


def test_a_second_reader_is_noticed_and_the_port_is_trusted_again_after_it(device, monkeypatch):
    monkeypatch.setattr(serial_port, "ALONE_FOR", 0.2)

    def send_until(line, condition):
        running.until(lambda: (device.write(line), condition())[1])

    with Running(config(device.path, 'format = "number"')) as running:
        send_until(b"21.7\n", lambda: len(running.rows()) > 20)
        assert running.link.up
        with subprocess.Popen([sys.executable, "-c", OTHER_READER, device.path]) as other:
            try:
                send_until(b"21.7\n", lambda: "another program also reads" in running.link.reason)
            finally:
                other.kill()
        send_until(b"5\n", lambda: [5] in running.rows())
        assert running.link.up
