"""A checked [source.NAME], and the brokers and registers that it names."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from agent.config.formats import Format, FormatOptions
from agent.detect.durations import Duration

Parity = Literal["none", "even", "odd"]
RegisterTable = Literal["holding", "input", "coil", "discrete"]
RegisterType = Literal[
    "uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "float64"
]
WordOrder = Literal["high_first", "low_first"]
_ONE_SECOND, _FIVE_SECONDS = Duration(1), Duration(5)

MOST_A_READ = 120
"""Modbus allows 125 registers in one read; some devices allow a few less."""
BROADCAST = "on Modbus RTU, unit 0 is a broadcast, to which no device replies"


@dataclass(frozen=True, slots=True)
class Broker:
    host: str = "127.0.0.1"
    port: int = 1883
    tls: bool = False
    verify: bool = True
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @property
    def url(self) -> str:
        """The address without credentials, fit for a log."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


@dataclass(frozen=True, slots=True)
class SerialLine:
    port: str
    baud: int = 115200
    data_bits: int = 8
    parity: Parity = "none"
    stop_bits: int = 1
    dtr: bool = True
    rts: bool | None = None
    """None: the same as DTR. DTR off with RTS on holds an ESP32 or ESP8266 board in reset."""


@dataclass(frozen=True, slots=True, kw_only=True)
class _Source:
    name: str
    link_after: Duration = _FIVE_SECONDS


@dataclass(frozen=True, slots=True, kw_only=True)
class SerialSource(_Source):
    line: SerialLine
    format: Format = "keyvalue"
    options: FormatOptions = FormatOptions()


@dataclass(frozen=True, slots=True, kw_only=True)
class MqttSource(_Source):
    broker: Broker = Broker()
    format: Format = "json"
    options: FormatOptions = FormatOptions()


@dataclass(frozen=True, slots=True, kw_only=True)
class ModbusSource(_Source):
    """Modbus RTU where there is a `line`, and otherwise Modbus TCP."""

    line: SerialLine | None = None
    host: str = ""
    port: int = 502
    poll: Duration = _ONE_SECOND
    timeout: Duration = _ONE_SECOND
    retries: int = 2
    pause: Duration | None = None
    """Between a reply and the next request. None: only for a unit that has missed a request."""
    connect_delay: Duration | None = None
    format: Format = "modbus"


SourceConfig = SerialSource | MqttSource | ModbusSource


@dataclass(frozen=True, slots=True)
class Register:
    address: int
    table: RegisterTable = "holding"
    type: RegisterType = "uint16"
    word_order: WordOrder = "high_first"
    swap_bytes: bool = False
    """Whether each word has its low byte first."""
    bits: tuple[int, int] | None = None
    """The lowest and highest bit of the value that count."""
    scale_address: int | None = None
    """The register that holds the power of ten to multiply by."""

    @property
    def words(self) -> int:
        return int(self.type[-2:]) // 16

    @property
    def span(self) -> range:
        """The addresses that must come from one request, as a scale can change between two."""
        scale = self.address if self.scale_address is None else self.scale_address
        return range(min(self.address, scale), max(self.address + self.words, scale + 1))

    def origin(self) -> list[object]:
        """Its part of `Stream.origin`: a new setting joins only where it is not the default."""
        newer = [self.swap_bytes, self.bits, self.scale_address]
        older: list[object] = [self.address, self.table, self.type, self.word_order]
        return older if newer == [False, None, None] else [*older, *newer]
