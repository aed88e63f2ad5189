"""What did it learn? The answer for each channel of one stream, in its own units."""

from collections.abc import Container
from math import isfinite

from agent.alarms.stream_point import StreamPoint
from agent.alarms.wire import Message
from agent.config.model import Channel, Stream


def channel_status(point: StreamPoint, lacks: Container[str]) -> Message:
    """`lacks` names the channels of its wildcard that this device does not have."""
    normal, unwatched, found = point.normal(), point.unwatched(), {}
    for channel, value in zip(point.config.channels, point.latest, strict=True):
        if (name := channel.name) in lacks:
            continue
        excursion = point.limits.excursions.get(name)
        if excursion and not isfinite(value):
            value = excursion.value  # from before a restart
        found[name] = {
            "role": _role(point.config, channel),
            "value": _known(value),
            "low": _known(normal[name].low),
            "high": _known(normal[name].high),
            "smallest_change": _known(normal[name].smallest_change),
            "unwatched": unwatched.get(name, ""),
            "beyond_since": excursion and excursion.since_ms,
            "alarm_at": excursion and excursion.due_ms,
        }
    return found


def _role(config: Stream, channel: Channel) -> str:
    if channel.name == config.mode:
        return "mode"
    if channel.name in config.context:
        return "context"
    return "detect" if channel.detect else "limits"


def _known(value: float) -> float | None:
    return value if isfinite(value) else None
