"""A checked configuration. Each default is written here and nowhere else."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from agent.detect.durations import Duration

Format = Literal["json", "number", "msgpack", "keyvalue", "csv", "bridge", "modbus"]
Severity = Literal["low", "medium", "high", "critical"]
Aggregate = Literal["last", "mean", "rms"]
Parity = Literal["none", "even", "odd"]
RegisterTable = Literal["holding", "input", "coil", "discrete"]
RegisterType = Literal[
    "uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "float64"
]
WordOrder = Literal["high_first", "low_first"]

DEFAULT_PATH = Path("/etc/driftbell/config.toml")
NEVER = Duration(float("inf"))
_ONE_SECOND, _FIVE_SECONDS = Duration(1), Duration(5)


@dataclass(frozen=True, slots=True)
class Agent:
    id: str
    state_dir: Path = Path("/var/lib/driftbell")
    outbox_limit: int = 10_000
    """In events."""
    recorder_limit: int = 20_000_000
    """In bytes; 0 switches the flight recorder off."""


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
class Upstream:
    broker: Broker = Broker()
    commands: bool = False
    json_mirror: bool = False
    home_assistant: bool = False


@dataclass(frozen=True, slots=True)
class SerialLine:
    port: str
    baud: int = 115200
    data_bits: int = 8
    parity: Parity = "none"
    stop_bits: int = 1
    dtr: bool = True


@dataclass(frozen=True, slots=True, kw_only=True)
class _Source:
    name: str
    link_after: Duration = _FIVE_SECONDS


@dataclass(frozen=True, slots=True, kw_only=True)
class SerialSource(_Source):
    line: SerialLine
    format: Format = "keyvalue"


@dataclass(frozen=True, slots=True, kw_only=True)
class MqttSource(_Source):
    broker: Broker = Broker()
    format: Format = "json"


@dataclass(frozen=True, slots=True, kw_only=True)
class ModbusSource(_Source):
    """Modbus RTU where there is a `line`, and otherwise Modbus TCP."""

    line: SerialLine | None = None
    host: str = ""
    port: int = 502
    poll: Duration = _ONE_SECOND
    timeout: Duration = _ONE_SECOND
    format: Format = "modbus"


SourceConfig = SerialSource | MqttSource | ModbusSource


@dataclass(frozen=True, slots=True)
class Register:
    address: int
    table: RegisterTable = "holding"
    type: RegisterType = "uint16"
    word_order: WordOrder = "high_first"

    @property
    def words(self) -> int:
        return int(self.type[-2:]) // 16


@dataclass(frozen=True, slots=True)
class Channel:
    name: str
    unit: str = ""
    path: str | None = None
    """None: by name or, where the format has no names, by place among the channels."""
    topic: str | None = None
    """None: the stream's topic."""
    register: Register | None = None
    scale: float = 1.0
    offset: float = 0.0
    min: float | None = None
    max: float | None = None
    missing: tuple[float, ...] = ()
    counter: bool = False
    aggregate: Aggregate = "last"
    stale_after: Duration | None = None


@dataclass(frozen=True, slots=True)
class Stream:
    name: str
    source: str
    channels: tuple[Channel, ...]
    """Every column, context and mode included."""
    format: Format = "json"
    topic: str = ""
    match: tuple[tuple[str, str], ...] = ()
    time: str | None = None
    every: Duration | None = None
    retained: bool = False
    max_devices: int = 100
    unit_id: int = 1
    stale_after: Duration | None = None
    """None: judged from the stream's own rhythm."""
    invalid_after: int = 10
    context: tuple[str, ...] = ()
    mode: str | None = None
    learn: int | Duration = 1000
    false_alarm_every: int | Duration = 1_000_000
    tolerance: float | None = None
    method: str = "robust"
    bet: str | None = None
    rule: str | None = None
    window: int | None = None
    significance: float | None = None
    severity: Severity = "medium"
    accept_after: Duration | None = None
    history: Path | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @property
    def topics(self) -> tuple[str, ...]:
        """The distinct topics that feed the stream; just "" where the source has no topics."""
        return tuple(dict.fromkeys(channel.topic or self.topic for channel in self.channels))

    @property
    def wildcard(self) -> bool:
        """Whether this is a pattern for one stream a device, each named `<name>.<device>`."""
        return any("+" in topic or "#" in topic for topic in self.topics)

    @property
    def most(self) -> int:
        """How many running streams this can become."""
        return self.max_devices if self.wildcard else 1

    def origin(self) -> list[object]:
        """The settings that decide where each number in a frame comes from."""
        columns = [
            [c.name, c.path, c.topic or self.topic, float(c.scale), float(c.offset)]
            + [c.counter, c.aggregate]
            + ([r.address, r.table, r.type, r.word_order] if (r := c.register) else [])
            for c in self.channels
        ]
        every = self.every and f"{self.every.seconds:.3f}s"
        return [self.source, sorted(self.match), self.unit_id, every, columns]

    def meaning(self) -> str:
        """A fingerprint of the settings whose change makes what was learned useless.

        Saved state holds it, so its recipe must not change, nor that of `origin`: a new setting
        may join only where it differs from its default.
        """
        learn = f"{self.learn.seconds:.3f}s" if isinstance(self.learn, Duration) else self.learn
        learning = [learn, self.history and self.history.name, sorted(self.context), self.mode]
        method = [self.method, self.bet, self.rule, self.window, self.significance]
        recipe = json.dumps([self.origin(), learning, method])
        return hashlib.sha256(recipe.encode()).hexdigest()[:16]


@dataclass(frozen=True, slots=True)
class Config:
    agent: Agent
    upstream: Upstream
    sources: dict[str, SourceConfig]
    streams: dict[str, Stream]
    notes: tuple[str, ...] = ()
    """What is no mistake, but worth telling whoever wrote the file."""

    def streams_of(self, source: str) -> list[Stream]:
        return [stream for stream in self.streams.values() if stream.source == source]
