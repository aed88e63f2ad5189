"""Modbus reads through pymodbus. Nothing here can write to a device."""

import logging
import socket
import time
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit

from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException

from agent.config.sources import ModbusSource
from agent.decode.payload import Unanswered, Unusable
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
_GATEWAY_GOT_NO_REPLY = (10, 11)


class Refused(Unusable):
    """The device will not give this range, though it may give parts of it."""


class Client:
    """It opens the port or socket itself, because pymodbus hides why that failed."""

    def __init__(self, config: ModbusSource) -> None:
        self._line, self._timeout = config.line, config.timeout.seconds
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

    def open(self) -> None:
        if self._client.socket is not None:
            return
        if self._address is not None:
            self._client.socket = socket.create_connection(self._address, max(self._timeout, 3))
        elif self._line is not None:
            self._client.socket = open_port(self._line, self._timeout)

    def close(self) -> None:
        self._client.close()

    def read(self, unit: int, read: Read) -> Sequence[int]:
        """Raises Unusable for what the device did, and any other error for a lost link."""
        try:
            reply = self._ask(unit, read)
        except (ConnectionException, ConnectionError):
            # Many servers drop a connection that is idle between polls.
            self.close()
            reply = self._ask(unit, read)
        what = f"unit {unit}, {read.table} {read.address}"
        if reply.isError():
            code = reply.exception_code
            if code in _GATEWAY_GOT_NO_REPLY:
                raise Unanswered(f"the Modbus gateway got no reply from unit {unit}")
            meaning = f" ({_EXCEPTIONS[code]})" if code in _EXCEPTIONS else ""
            raise (Refused if code in (2, 3) else Unusable)(f"{what}: exception {code}{meaning}")
        is_bits = read.table in ("coil", "discrete")
        words: Sequence[int] = reply.bits[: read.size] if is_bits else reply.registers
        if reply.function_code != _FUNCTIONS[read.table][0] or len(words) != read.size:
            raise Unusable(f"{what}: the reply does not fit the request")
        return words

    def _ask(self, unit: int, read: Read) -> Any:
        self.open()
        if self._line is not None:
            time.sleep(max(0.002, 3.5 * 11 / self._line.baud))  # the silence between RTU frames
        ask = getattr(self._client, _FUNCTIONS[read.table][1])
        try:
            return ask(read.address, count=read.size, device_id=unit)
        except ConnectionException:
            raise
        except ModbusException:
            # An RTU reply does not say what it answers: a late one must not meet the next request.
            if self._line is not None:
                time.sleep(self._timeout)
            if self._address is not None:
                self.close()
            raise Unanswered(f"no reply from unit {unit} in {self._timeout:g} s") from None
