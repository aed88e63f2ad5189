"""The keys of a channel that set its alarm limits."""

from math import inf
from typing import Any

from agent.config import values
from agent.config.limits import Limits
from agent.config.table import Keys, Table


def _deadband(value: object) -> float:
    if values.number(value) < 0:
        raise ValueError("must not be negative: it is a distance from the limit")
    return values.number(value)


LIMIT_KEYS: Keys = {
    "high": values.number,
    "low": values.number,
    "delay": values.duration("1ms", "30d"),
    "deadband": _deadband,
    "alarm_when": values.boolean,
}


def take_limits(table: Table, found: dict[str, Any]) -> Limits | None:
    """Remove the limits from a channel's `found` values, and refuse those that cannot work."""
    limits = Limits(**{key: found.pop(key) for key in LIMIT_KEYS if key in found})
    if "alarm_when" in table:
        table.forbid(
            ("high", "low", "deadband", "counter", "aggregate"),
            "does not go with alarm_when: a contact is either on or off",
        )
        _check_contact(table, found)
    elif "high" in table or "low" in table:
        _check_range(table, limits, found.get("min", -inf), found.get("max", inf))
    else:
        table.forbid(("delay", "deadband"), "has no effect without high, low or alarm_when")
        _point_to_limits(table, found)
        return None
    return limits


def _check_contact(table: Table, found: dict[str, Any]) -> None:
    for key, hides_a_state in (
        ("min", found.get("min", 0) > 0),
        ("max", found.get("max", 1) < 1),
        ("missing", not {0, 1}.isdisjoint(found.get("missing", ()))),
    ):
        if hides_a_state:
            table.refuse(key, "would throw away a state of the contact: off is 0 and on is 1")


def _check_range(table: Table, limits: Limits, least: float, most: float) -> None:
    """Readings outside `least` and `most` are missing values, which no limit ever sees."""
    high, low, deadband = limits.high, limits.low, limits.deadband
    if high is not None and low is not None:
        if low >= high:
            table.refuse("low", "must be below high")
        elif deadband >= high - low:
            table.refuse("deadband", "must be less than the distance from low to high")
    unseen = "can never be passed: readings {} count as a broken sensor. Widen or remove {}"
    if high is not None and high >= most:
        table.refuse("high", unseen.format(f"above max = {most:g}", "max"))
    elif high is not None and high - deadband < least:
        table.refuse("high", f"could never clear: that takes a reading below min = {least:g}")
    if low is not None and low <= least:
        table.refuse("low", unseen.format(f"below min = {least:g}", "min"))
    elif low is not None and low + deadband > most:
        table.refuse("low", f"could never clear: that takes a reading above max = {most:g}")


def _point_to_limits(table: Table, found: dict[str, Any]) -> None:
    pairs = [pair for pair in (("min", "low"), ("max", "high")) if pair[0] in found]
    if pairs:
        ranges, limits = (" and ".join(keys) for keys in zip(*pairs, strict=True))
        table.note(
            "",
            f"a reading beyond {ranges} counts as a broken sensor, and is thrown away; "
            f"for an alarm at a value, set {limits}",
        )
