import os
import socket
import termios
import threading
from types import SimpleNamespace

import msgpack
import pytest
import serial
import serial.rfc2217

from firmware_bridge.frame import encode
from tests.sources.running import Running
from tests.support.broker import reserve_port
from tests.support.daemon import PtyDevice
from tests.support.waiting import PATIENCE, wait_until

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


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")
def test_an_rfc2217_server_is_given_parity_and_dtr():
    remote = serial.serial_for_url("loop://")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE)
        url = f"rfc2217://127.0.0.1:{server.getsockname()[1]}"
        keys = 'parity = "even"\ndata_bits = 7\ndtr = false'
        with Running(config(url, keys)) as running, server.accept()[0] as client:
            manager = serial.rfc2217.PortManager(remote, SimpleNamespace(write=client.sendall))
            client.setblocking(False)

            def negotiated():
                try:
                    return list(manager.filter(client.recv(4096)))
                except BlockingIOError:
                    return running.link.up

            running.until(negotiated)
            client.sendall(b"\na:1\n")
            assert running.until_rows(1) == [[1]]
    assert (remote.parity, remote.bytesize, remote.dtr) == ("E", 7, False)
