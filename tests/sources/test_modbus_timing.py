"""Models of devices that miss requests, which pymodbus's server cannot be made into."""

import contextlib
import socket
import struct
import threading
import time
from math import isnan

import pytest
from pymodbus.framer import FramerRTU

from agent.sources import modbus_pace
from tests.sources.running import Running
from tests.sources.test_modbus import config

THREE_READS = ("register = 1", "register = 10", "register = 20")
IGNORE = "ignore"


class Device:
    """Each register holds its address. `judge(device, address)` gives None to reply, IGNORE, an
    exception code, or a float: the seconds to wait before the reply."""

    def __init__(self, kind, judge):
        self.connections = self.ignored = 0
        self.connected_at = self.replied_at = 0.0
        self.requests = []
        self._rtu, self._judge = kind == "rtu", judge
        self._server = socket.create_server(("127.0.0.1", 0))
        port = self._server.getsockname()[1]
        self.keys = f'host = "127.0.0.1"\nport = {port}\n'
        if self._rtu:
            self.keys = f'port = "socket://127.0.0.1:{port}"\n'

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                with self._server.accept()[0] as client, contextlib.suppress(ConnectionError):
                    self.connections, self.connected_at = self.connections + 1, time.monotonic()
                    while request := client.recv(8 if self._rtu else 12):
                        self._answer(client, request)

    def _answer(self, client, request):
        unit, function, address, count = struct.unpack_from(">BBHH", request, 0 if self._rtu else 6)
        self.requests.append(address)
        verdict = self._judge(self, address)
        if verdict == IGNORE:
            self.ignored += 1
            return
        words = range(address, address + count)
        reply = struct.pack(f">BBB{count}H", unit, function, 2 * count, *words)
        if isinstance(verdict, int):
            reply = bytes([unit, function | 0x80, verdict])
        elif verdict:
            time.sleep(verdict)
        if self._rtu:
            reply += FramerRTU.compute_CRC(reply).to_bytes(2)
        else:
            reply = request[:4] + len(reply).to_bytes(2) + reply
        self.replied_at = time.monotonic()
        client.sendall(reply)


def sun2000(device, _):
    return IGNORE if time.monotonic() < device.connected_at + 1 else None


def eastron(device, _):
    return IGNORE if time.monotonic() < device.replied_at + 0.1 else None


@pytest.mark.parametrize(
    ("kind", "judge", "keys", "misses"),
    [
        ("tcp", sun2000, "", True),
        ("tcp", sun2000, 'connect_delay = "1500ms"', False),
        ("rtu", eastron, "", True),
        ("tcp", eastron, "", True),
        ("rtu", eastron, 'pause = "100ms"', False),
    ],
)
def test_a_slow_device_gives_whole_frames_on_one_connection(kind, judge, keys, misses):
    with (
        Device(kind, judge) as device,
        Running(config(device, *THREE_READS, timeout="250ms", keys=keys)) as running,
    ):
        running.until_rows(1)
        ignored = device.ignored
        assert running.until_rows(3)[:3] == [[1, 10, 20]] * 3
        assert (device.connections, running.router.stats("s").rejected) == (1, 0)
        assert device.ignored == ignored and (misses or not ignored)


@pytest.mark.parametrize("verdict", [IGNORE, 6, 11])
def test_a_request_that_fails_once_is_tried_again(verdict):
    with (
        Device("tcp", lambda d, _: verdict if len(d.requests) == 2 else None) as device,
        Running(config(device, *THREE_READS, timeout="250ms")) as running,
    ):
        assert running.until_rows(1)[0] == [1, 10, 20]
        assert (device.requests[:4], device.connections) == ([1, 10, 10, 20], 1)


@pytest.mark.parametrize("deaf_to", [{1}, {10}, {1, 10}])
def test_a_frame_survives_registers_that_are_never_answered(deaf_to):
    with (
        Device("rtu", lambda _, address: IGNORE if address in deaf_to else None) as device,
        Running(config(device, *THREE_READS, timeout="100ms", keys="retries = 1")) as running,
    ):
        expected = [None if address in deaf_to else address for address in (1, 10, 20)]
        running.until(
            lambda: expected in [[None if isnan(v) else v for v in row] for row in running.rows()]
        )
        assert "no reply from unit 1" in running.router.stats("s").reason
        assert (running.link.up, device.connections) == (True, 1)


def test_the_replies_to_a_request_and_its_retry_are_not_taken_for_the_next_one():
    def very_late_at_first(device, _):
        return {1: 0.7, 2: 0.1}.get(len(device.requests))

    with (
        Device("rtu", very_late_at_first) as device,
        Running(config(device, *THREE_READS, timeout="300ms")) as running,
    ):
        assert running.until_rows(2)[:2] == [[1, 10, 20]] * 2


def test_a_connection_that_stays_silent_is_replaced(monkeypatch):
    monkeypatch.setattr(modbus_pace, "WARM_UP", 0.1)
    monkeypatch.setattr(modbus_pace, "DEAD_AFTER", 0.5)
    with (
        Device("tcp", lambda d, _: IGNORE if d.connections == 1 else None) as device,
        Running(config(device, "register = 7", timeout="50ms")) as running,
    ):
        assert running.until_rows(1)[0] == [7]
        assert device.ignored > 1
