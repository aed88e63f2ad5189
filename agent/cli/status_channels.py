"""The table of channels in `driftbell status STREAM`."""

from math import floor, log10

from agent.alarms.describe import local_time, span
from agent.alarms.wire import Message

_HEADING = ["CHANNEL", "LAST", "NORMAL", "WOULD TELL", "LIMITS"]
_INSTEAD_OF_A_BAND = {"context": "(context)", "mode": "(mode)", "limits": "-"}
_MOST_DIGITS = 12


def channel_rows(stream: Message) -> list[list[str]]:
    rows = [_HEADING]
    for name, channel in stream["channel"].items():
        unit = f" {stream['units'][name]}" if name in stream["units"] else ""
        limits = stream["limits"].get(name, {})
        last = _last(channel["value"], limits, unit)
        rows.append([name, last, *_learned(channel, stream, unit), _limits(limits, unit)])
    return rows


def channel_notes(stream: Message) -> list[str]:
    notes = []
    for name, channel in stream["channel"].items():
        if channel["unwatched"]:
            notes.append(f"{name} is NOT WATCHED: {channel['unwatched']}")
        if channel["alarm_at"] is not None:
            since, due = local_time(channel["beyond_since"]), local_time(channel["alarm_at"])
            notes.append(f"{name} has been beyond its limit since {since}; the delay ends at {due}")
    silence = stream["stale_after"]
    return [*notes, f"stale after {span(silence)} of silence" if silence else "never stale"]


def _last(value: float | None, limits: Message, unit: str) -> str:
    if value is None:
        return "-"
    return _contact(value) if "alarm_when" in limits else f"{value:.7g}{unit}"


def _learned(channel: Message, stream: Message, unit: str) -> list[str]:
    low, high, change = channel["low"], channel["high"], channel["smallest_change"]
    if channel["unwatched"]:
        return ["NOT WATCHED", "-"]
    if channel["role"] in _INSTEAD_OF_A_BAND:
        return [_INSTEAD_OF_A_BAND[channel["role"]], "-"]
    if low is None or high is None:
        return ["learning" if stream["learned"] < 1 else "-", "-"]
    # Enough digits to give the band's width to two of its own.
    size = max(abs(low), abs(high))
    digits = 2 + floor(log10(size)) - floor(log10(high - low)) if high > low else _MOST_DIGITS
    ends = dict.fromkeys(_rounded(end, min(max(digits, 2), _MOST_DIGITS)) for end in (low, high))
    told = f"about {_rounded(change, 2)}{unit}" if change else "any change"
    return [" to ".join(ends) + unit, "-" if change is None else told]


def _limits(limits: Message, unit: str) -> str:
    parts = [f"{key} {limits[key]:.15g}{unit}" for key in ("low", "high") if key in limits]
    if "alarm_when" in limits:
        parts.append(f"alarm when {_contact(limits['alarm_when'])}")
    if "delay" in limits:
        parts.append(f"delay {span(limits['delay'])}")
    if "deadband" in limits:
        parts.append(f"deadband {limits['deadband']:.15g}")
    return ", ".join(parts) or "-"


def _contact(value: float) -> str:
    return "on" if value else "off"


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):.15g}"
