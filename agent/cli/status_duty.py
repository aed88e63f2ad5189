"""Which kinds of watching are on duty, for `driftbell status`."""

from agent.alarms.describe import span
from agent.alarms.wire import Message

_KINDS = {
    "frames": "unfamiliar values",
    "cycles": "on-off cycles",
    "range": "gross faults",
    "day": "hours of the day",
    "week": "days of the week",
}


def duty_notes(stream: Message, *, in_full: bool) -> list[str]:
    """In brief, there is a note only while some kind is still to come."""
    hours = stream.get("duty", {})
    waiting = [
        f"{name} in {span(3600 * hours[kind])}" for kind, name in _KINDS.items() if hours.get(kind)
    ]
    if not hours or not (waiting or in_full):
        return []
    now = ", ".join(name for kind, name in _KINDS.items() if hours.get(kind) == 0)
    return [f"on duty: {now}" + (f"; to come: {', '.join(waiting)}" if waiting else "")]
