"""Modbus reads through pymodbus. Nothing here can write to a device."""

import contextlib
import logging
import socket
import sys
import threading
import time
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit

from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException

from agent.config.sources import BROADCAST, ModbusSource
from agent.decode.payload import Unanswered, Unusable
from agent.sources.modbus_pace import Pace
from agent.sources.other_readers import OtherReaders, shared
from agent.sources.registers import Read
from agent.sources.serial_port import open_port

# It logs each time-out with a dump of recent frames; ours are counted and explained instead.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

_FUNCTIONS = {
    "coil": (1, "read_coils"),
    "discrete": (2, "read_discrete_inputs"),
    "holding": (3, "read_holding_registers"),
    "input": (4, "read_input_registers"),
}
_EXCEPTIONS = {
    1: "the device lacks this table",
    2: "no such address; addresses count from 0",
    3: "the device does not take a read of this size",
    4: "the device has failed",
    6: "the device is busy",
}
_BAD_RANGE, _BUSY, _GATEWAY_GOT_NO_REPLY = (2, 3), 6, (10, 11)
_WORTH_A_RETRY = (_BUSY, *_GATEWAY_GOT_NO_REPLY)
_SHORTEST_CONNECT_TIMEOUT = 3.0
_MOST_LATE_BYTES = 65536


class Refused(Unusable):
    """The device will not give this range, though it may give parts of it."""


class Client:
    """It opens the port or socket itself, because pymodbus hides why that failed."""

    def __init__(self, config: ModbusSource, stopping: threading.Event) -> None:
        self._line, self._timeout = config.line, config.timeout.seconds
        self._retries, self._stopping, self._pace = config.retries, stopping, Pace(config)
        self._others = OtherReaders("")
        self._address: tuple[str, int] | None = None
        self._client: Any
        if self._line is None:
            self._address = (config.host, config.port)
        elif (url := urlsplit(self._line.port)).scheme == "socket":
            self._address = (url.hostname or "", url.port or 0)
        if self._line is not None and self._address is None:
            self._client = ModbusSerialClient(
                self._line.port, baudrate=self._line.baud, timeout=self._timeout, retries=0
            )
        else:
            framer = FramerType.SOCKET if self._line is None else FramerType.RTU
            self._client = ModbusTcpClient("", framer=framer, timeout=self._timeout, retries=0)
        self._client.set_max_no_responses(sys.maxsize)  # Pace says when to give a connection up

    def open(self) -> None:
        if self._client.socket is not None:
            return
        if self._address is not None:
            timeout = max(self._timeout, _SHORTEST_CONNECT_TIMEOUT)
            self._client.socket = socket.create_connection(self._address, timeout)
        elif self._line is not None:
            self._others.close()
            port = self._client.socket = open_port(self._line, self._timeout)
            self._others = OtherReaders(self._line.port)
            vars(port)["read"] = self._others.apart_from(port.read)
        self._pace.connected(time.monotonic())

    def close(self) -> None:
        self._client.close()
        self._others.close()

    def read(self, unit: int, read: Read, *, retry: bool) -> Sequence[int]:
        """Raises Unusable for what the device did, and any other error for a lost link."""
        reply = self._ask_until_answered(unit, read, self._retries if retry else 0)
        what = f"unit {unit}, {read.place}"
        if reply.isError():
            code = reply.exception_code
            if code in _GATEWAY_GOT_NO_REPLY:
                raise Unanswered(f"the Modbus gateway got no reply from unit {unit}")
            meaning = f" ({_EXCEPTIONS[code]})" if code in _EXCEPTIONS else ""
            error = Refused if code in _BAD_RANGE else Unusable
            raise error(f"{what}: exception {code}{meaning}")
        is_bits = read.table in ("coil", "discrete")
        words: Sequence[int] = reply.bits[: read.size] if is_bits else reply.registers
        if reply.function_code != _FUNCTIONS[read.table][0] or len(words) != read.size:
            raise Unusable(f"{what}: the reply does not fit the request")
        return words

    def _ask_until_answered(self, unit: int, read: Read, retries: int) -> Any:
        missed = False
        while True:
            try:
                reply = self._ask(unit, read)
            except (ConnectionException, ConnectionError):
                # Many servers drop a connection that is idle between polls.
                self.close()
                reply = self._ask(unit, read)
            now = time.monotonic()
            if reply is None:
                missed = True
                retries += self._pace.is_warming_up(now)
                if self._pace.missed(unit, now) and self._is_remote:
                    self.close()
            else:
                self._pace.replied(now, to_a_retry=missed)
                if not reply.isError() or reply.exception_code not in _WORTH_A_RETRY:
                    return reply
                self._pace.slow_down(unit, now)
            if retries > 0 and not self._stopping.is_set():
                retries -= 1
            elif reply is None:
                raise Unanswered(self._why_silent(unit))
            else:
                return reply

    def _ask(self, unit: int, read: Read) -> Any:
        """None if no reply comes in time."""
        self.open()
        if self._stopping.wait(self._pace.next_request_at(unit) - time.monotonic()):
            return None
        if self._line is not None and self._address is not None:
            self._discard_late_replies()
        ask = getattr(self._client, _FUNCTIONS[read.table][1])
        try:
            return ask(read.address, count=read.size, device_id=unit)
        except ConnectionException:
            raise
        except ModbusException:
            return None

    def _discard_late_replies(self) -> None:
        """pymodbus does this for a serial port, but not for RTU over a socket."""
        self._client.socket.setblocking(False)
        with contextlib.suppress(BlockingIOError):
            self._client.socket.recv(_MOST_LATE_BYTES)

    @property
    def _is_remote(self) -> bool:
        """Opening a local port again mends nothing, and resets some boards."""
        return self._line is None or not self._line.port.startswith("/")

    def _why_silent(self, unit: int) -> str:
        silence = f"no reply from unit {unit} in {self._timeout:g} s"
        if self._line is not None and self._others.noticed():
            return f"{silence}; {shared(self._line.port)}"
        if self._line is not None and unit == 0:
            return f"{silence}; {BROADCAST}"
        return silence
