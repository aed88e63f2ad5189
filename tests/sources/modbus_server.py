"""A real pymodbus server, on loopback or behind a pair of pseudo-terminals."""

import asyncio
import os
import select
import threading
import tty

from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.broker import reserve_port
from tests.support.waiting import PATIENCE


class ModbusServer:
    """`kind` is "tcp", "rtu" or "rtu-over-tcp". `keys` is the TOML that reaches it.

    Each table maps addresses to words, which a test may change; other addresses are refused.
    Only unit 1 replies. `before_reply` is awaited first, if set.
    """

    def __init__(self, kind, *, holding, input=None, coils=(False,)):
        self.tables = {3: holding, 4: input or {0: 0}}
        self.requests = []
        self.before_reply = None
        self._kind, self._coils, self._server = kind, list(coils), None
        self._loop = asyncio.new_event_loop()
        self._threads = [threading.Thread(target=self._loop.run_forever, daemon=True)]
        self._closing = threading.Event()
        self._holder = reserve_port()
        self._ptys = [os.openpty(), os.openpty()] if kind == "rtu" else []
        port = self._holder.getsockname()[1]
        self.keys = f'host = "127.0.0.1"\nport = {port}\n'
        if kind == "rtu-over-tcp":
            self.keys = f'port = "socket://127.0.0.1:{port}"\n'
        if kind == "rtu":
            self.keys = f'port = "{os.ttyname(self._ptys[1][1])}"\n'
            self._threads.append(threading.Thread(target=self._be_the_cable, daemon=True))
        for _, end in self._ptys:
            tty.setraw(end)

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._closing.set()
        self._loop.call_soon_threadsafe(self._loop.stop)
        for thread in self._threads:
            thread.join()
        self._loop.close()
        self._holder.close()
        for end in sum(self._ptys, ()):
            os.close(end)

    def start(self):
        asyncio.run_coroutine_threadsafe(self._start(), self._loop).result(PATIENCE)

    def stop(self):
        if self._server is not None:
            asyncio.run_coroutine_threadsafe(self._server.shutdown(), self._loop).result(PATIENCE)
            self._server = None

    async def _start(self):
        bits = [[SimData(0, values=self._coils, datatype=DataType.BITS)] for _ in range(2)]
        words = [
            [SimData(address, values=0, datatype=DataType.REGISTERS) for address in sorted(table)]
            for table in self.tables.values()
        ]
        device = SimDevice(1, (*bits, *words), action=self._fill)
        options = {"ignore_missing_devices": True, "trace_packet": self._only_unit_1}
        if self._kind == "rtu":
            self._server = ModbusSerialServer(device, port=os.ttyname(self._ptys[0][1]), **options)
        else:
            framer = FramerType.SOCKET if self._kind == "tcp" else FramerType.RTU
            address = self._holder.getsockname()
            self._server = ModbusTcpServer(device, framer=framer, address=address, **options)
        await self._server.serve_forever(background=True)

    def _only_unit_1(self, sending, packet):
        return b"" if sending and packet[6 if self._kind == "tcp" else 0] != 1 else packet

    async def _fill(self, function, first, address, count, registers, _written):
        self.requests.append((function, address, count))
        if self.before_reply is not None:
            await self.before_reply()
        for place, word in self.tables.get(function, {}).items():
            registers[place - first] = word

    def _be_the_cable(self):
        one, other = (device for device, _ in self._ptys)
        while not self._closing.is_set():
            for end in select.select([one, other], [], [], 0.05)[0]:
                os.write(other if end == one else one, os.read(end, 4096))
