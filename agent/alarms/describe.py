"""Alarms, times and health in words for a technician."""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

from agent.alarms.alarm import NO_LONGER_WATCHED, NORMAL_TOO, TAKEN_BACK
from agent.alarms.rhythm_words import in_words
from agent.text import printable

_LONGEST_SENTENCE = 600
_MOST_NAMES = 8
_VALUE_DIGITS = 4
_OPENINGS = {"raised": "ALARM", "updated": "UPDATE", "cleared": "CLEARED", "accepted": "ACCEPTED"}
_STANDING = {
    "change": "{names} changed",
    "stuck": "{names} stopped moving",
    "drift": "{names} drifted",
    "limit": "{names} passed a limit",
    "test": "this is a test, and nothing is wrong",
    "stale": "no data from {names}",
    "invalid": "unusable values from {names}",
    "link": "the link is down",
}
_CLEARED = {
    "change": "{names} back to normal",
    "stuck": "{names} moving again",
    "drift": "{names} back near what was first learned",
    "limit": "{names} back within limits",
    "test": "the test is over",
    "stale": "data from {names} again",
    "invalid": "usable values from {names} again",
    "link": "the link is up again",
}


def local_time(unix_ms: int) -> str:
    try:
        return datetime.fromtimestamp(unix_ms // 1000).strftime("%Y-%m-%d %H:%M:%S")
    except (OverflowError, OSError, ValueError):
        return f"{unix_ms} ms"


def span(seconds: float) -> str:
    """A length of time, to about two digits."""
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{max(seconds, 0):.1f} s"


def headline(status: Mapping[str, Any]) -> str:
    """An agent's status in a few words."""
    counts = [f"{status['streams']} stream{'' if status['streams'] == 1 else 's'}"]
    labels = {"learning": "learning", "alarms": "in alarm", "shelved": "shelved"}
    counts += [f"{status[key]} {label}" for key, label in labels.items() if status[key]]
    return f"{status['health']}: {', '.join(counts)}"


def describe(
    alarm: Mapping[str, Any],
    units: Mapping[str, str] | None = None,
    when: Callable[[int], str] = local_time,
) -> str:
    """What changed, from what to what, and since when. Safe to print, whoever sent the map.

    >>> step = {"kind": "raised", "cause": "change", "t": 9000, "onset": 5000, "ch": ["flow"]}
    >>> step |= {"sev": "high", "dir": ["down"], "was": [3.1], "now": [1.2], "sd": 9.5, "ev": 7}
    >>> describe(step, {"flow": "l/s"}, when=str)
    'ALARM (high): flow fell from 3.1 to 1.2 l/s, since 5000 (9.5 sd, evidence 10^7)'
    """
    try:
        sentence = _sentence(alarm, units or {}, when)
    except (LookupError, TypeError, ValueError, OverflowError, AttributeError):
        sentence = f"an alarm of unknown form: {dict(alarm)!r}"
    return printable(sentence, _LONGEST_SENTENCE)


def _sentence(
    alarm: Mapping[str, Any], units: Mapping[str, str], when: Callable[[int], str]
) -> str:
    kind, cause = alarm["kind"], alarm["cause"]
    channels = alarm["ch"][:_MOST_NAMES]
    names = ", ".join(channels) or "the stream"
    why = f": {alarm['why']}" if alarm.get("why") else ""
    opening = "NOTICE" if (kind, cause) == ("raised", "drift") else _OPENINGS[kind]
    if kind == "accepted":
        if alarm.get("why") == NORMAL_TOO:
            return f"{opening}: the present behaviour of {names} is normal too"
        is_learned = alarm.get("why") not in (NO_LONGER_WATCHED, TAKEN_BACK)
        if cause in ("change", "stuck", "drift") and is_learned:
            return f"{opening}: the present behaviour of {names} is the new normal{why}"
        return f"{opening}: the {cause} alarm is withdrawn{why}"
    if kind == "cleared":
        return (
            f"{opening}: {_CLEARED[cause].format(names=names)} (began {when(alarm['onset'])}){why}"
        )
    moves = [_move(alarm, index, units) for index in range(len(alarm.get("dir", ())))]
    if not moves:
        moves = [_STANDING[cause].format(names=names)]
    elif others := channels[len(moves) :]:
        moves.append(f"also {', '.join(others)}")
    severity = f" ({alarm['sev']})" if "sev" in alarm else ""
    since = when(alarm["onset"])
    listed = ("; " if "how" in alarm else ", ").join(moves)  # a rhythm's words have commas
    return f"{opening}{severity}: {listed}, since {since}{_strength(alarm)}{why}"


def _move(alarm: Mapping[str, Any], index: int, units: Mapping[str, str]) -> str:
    name, direction = alarm["ch"][index], alarm["dir"][index]
    unit = f" {units[name]}" if units.get(name) else ""
    was, now, limit = ((alarm.get(key, [])[index:] or [None])[0] for key in ("was", "now", "lim"))
    if alarm["cause"] == "limit":
        return f"{name} is {_beyond(direction == 'up', now, limit, unit)}"
    if direction == "stuck":
        return f"{name} is stuck" + ("" if now is None else f" at {now:.6g}{unit}")
    verb = {"up": "rose", "down": "fell", "erratic": "turned erratic"}[direction]
    if alarm["cause"] == "drift":
        verb = f"has slowly {'risen' if direction == 'up' else 'fallen'}"
    if was is None or now is None:
        return f"{name} {verb}"
    digits = _digits_to_tell_apart(was, now)
    usual, present = (f"{_number(value, digits)}{unit}" for value in (was, now))
    if not index and "how" in alarm and (words := in_words(alarm["how"], usual, present)):
        return f"{name}: {words}"
    if was == now:
        return f"{name} {verb}"
    if direction == "erratic":
        verb = "turned erratic: its spread went" if now >= was else "steadied: its spread went"
    return f"{name} {verb} from {_number(was, digits)} to {present}"


def _beyond(is_up: bool, now: float, limit: float | None, unit: str) -> str:
    if limit is None:
        return f"{'on' if is_up else 'off'}, which is its alarm state"
    value = _number(now, max(_VALUE_DIGITS, _digits_to_tell_apart(limit, now)))
    # While another channel changes the alarm, this one may be in its deadband.
    side = "above" if now > limit else "below"
    place = side if now != limit and is_up == (now > limit) else "not yet clear of"
    return f"{value}{unit}, {place} its limit of {limit:.15g}{unit}"


def _digits_to_tell_apart(was: float, now: float) -> int:
    move = abs(now - was)
    largest = max(abs(was), abs(now))
    return next((n for n in range(3, 15) if move >= largest * 10.0 ** (2 - n)), 6)


def _number(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):.15g}"


def _strength(alarm: Mapping[str, Any]) -> str:
    if "how" in alarm:
        return ""  # its words say more
    parts = []
    if alarm.get("sd"):
        size = _number(alarm["sd"], 3)
        parts.append(
            f"a factor of {size}" if alarm.get("dir", [])[:1] == ["erratic"] else f"{size} sd"
        )
    if alarm.get("ev"):
        parts.append(f"evidence 10^{alarm['ev']}")
    return f" ({', '.join(parts)})" if parts else ""
