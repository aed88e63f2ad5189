"""What goes into the router, and what comes out."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from agent.config.model import Stream
from agent.detect.arrays import Floats, Mask

Message = tuple[str, Any, bool, float]
"""Topic ("" on a serial line), payload, retained, and monotonic time of arrival.

The payload is bytes, or an `Unusable`, or from Modbus and the bridge a document that is ready.
"""


class LinkChange(NamedTuple):
    up: bool
    reason: str
    at: float


class Delivery(NamedTuple):
    """One source's share of a batch."""

    source: str
    messages: Sequence[Message] = ()
    links: Sequence[LinkChange] = ()
    counters: Mapping[str, int] | None = None
    rebirths: deque[str] | None = None
    """Where to leave the topics on which to ask for a Sparkplug rebirth, if the source may."""


@dataclass(slots=True)
class Frames:
    """A block of one stream's frames, with a column for each of `config.channels`."""

    stream: str
    config: Stream
    times_ms: list[int]
    rows: Floats
    held: Mask | None = None


@dataclass(frozen=True, slots=True)
class Condition:
    """A fault of the input began or ended; active again means that its channels have changed."""

    stream: str
    """For the cause "link", the name of the source."""
    cause: Literal["stale", "invalid", "link"]
    active: bool
    since_ms: int
    channels: tuple[str, ...] = ()
    reason: str = ""


@dataclass(frozen=True, slots=True)
class StreamStats:
    frames: int = 0
    rate: float | None = None
    """Frames a second, lately."""
    last_frame_ms: int | None = None
    rejected: int = 0
    reason: str = ""
    """Why the latest payload or value was rejected, with a sample; safe to print."""
    stale_after: float | None = None
    """The seconds of silence that would raise `stale` just now; None if none would."""
    lacks: tuple[str, ...] = ()
    """The channels that this device of a wildcard has never sent, which is no fault."""


@dataclass(frozen=True, slots=True)
class LinkStats:
    up: bool
    reason: str = ""
    rejected: int = 0
    """Payloads under a wildcard that became no stream."""
    rejected_reason: str = ""
    counters: Mapping[str, int] = field(default_factory=dict)
    """From the bridge: corrupt, lost and restarts. From Sparkplug: gaps and historical."""
