"""A checked configuration. Each default is written here and nowhere else."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from agent.config.formats import Format, FormatOptions
from agent.config.limits import Limits
from agent.config.sources import Broker, Register, SourceConfig
from agent.detect.durations import Duration

Severity = Literal["low", "medium", "high", "critical"]
Aggregate = Literal["last", "mean", "rms"]

DEFAULT_PATH = Path("/etc/driftbell/config.toml")
NEVER = Duration(float("inf"))


@dataclass(frozen=True, slots=True)
class Agent:
    id: str
    state_dir: Path = Path("/var/lib/driftbell")
    outbox_limit: int = 10_000
    """In events."""
    recorder_limit: int = 20_000_000
    """In bytes; 0 switches the flight recorder off."""
    timezone: str | None = None
    """None: the gateway's."""


@dataclass(frozen=True, slots=True)
class Upstream:
    broker: Broker = Broker()
    commands: bool = False
    json_mirror: bool = False
    home_assistant: bool = False
    trends: Duration | None = None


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
    limits: Limits | None = None
    detect: bool = True
    """False: nothing is learned about it, and only its limits can raise an alarm."""


@dataclass(frozen=True, slots=True)
class Stream:
    name: str
    source: str
    channels: tuple[Channel, ...]
    """Every column, context and mode included."""
    format: Format = "json"
    options: FormatOptions = FormatOptions()
    topic: str = ""
    by: tuple[str, ...] | None = None
    """Paths whose values tell devices apart. Empty: all is from one, whatever the payloads say."""
    match: tuple[tuple[str, str], ...] = ()
    time: str | None = None
    every: Duration | None = None
    retained: bool = False
    sleeps: bool = False
    cached: bool = False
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
    follow: bool = True
    timezone: str | None = None
    """The agent's."""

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
        return bool(self.by) or any("+" in topic or "#" in topic for topic in self.topics)

    @property
    def sends_changes(self) -> bool:
        """Whether a value stands until the device says otherwise."""
        return self.cached or self.format == "sparkplug"

    @property
    def most(self) -> int:
        """How many running streams this can become."""
        return self.max_devices if self.wildcard else 1

    def origin(self) -> list[object]:
        """The settings that decide where each number in a frame comes from."""
        columns = [
            [c.name, c.path, c.topic or self.topic, float(c.scale), float(c.offset)]
            + [c.counter, c.aggregate]
            + (c.register.origin() if c.register else [])
            for c in self.channels
        ]
        every = self.every and f"{self.every.seconds:.3f}s"
        later = {"by": self.by, "pattern": self.options.pattern, "decimal": self.options.decimal}
        given = [[key, value] for key, value in later.items() if value]
        return [self.source, sorted(self.match), self.unit_id, every, columns, *given]

    def meaning(self) -> str:
        """A fingerprint of the settings whose change makes what was learned useless.

        Saved state holds it, so its recipe must not change, nor that of `origin`: a new setting
        may join only where it differs from its default.
        """
        learn = f"{self.learn.seconds:.3f}s" if isinstance(self.learn, Duration) else self.learn
        learning = [learn, self.history and self.history.name, sorted(self.context), self.mode]
        method = [self.method, self.bet, self.rule, self.window, self.significance]
        unlearned = [channel.name for channel in self.channels if not channel.detect]
        recipe = json.dumps([self.origin(), learning, method, *filter(None, [unlearned])])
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
