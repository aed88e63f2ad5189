"""A detector's settings, and every way in which they can be wrong."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from agent.detect.timezones import zone_named

METHODS = ("robust", "paper")
BETS = ("odd", "beta", "power", "mixture", "plugin")
RULES = ("azuma", "azuma-whole", "doob", "bernstein", "ville", "cusum")

MOST_CHANNELS = 64
MOST_MODES = 8
LEAST_LEARNING = 20
DEFAULT_TOLERANCE = 0.5

_MULTIPLICATIVE_BETS = ("power", "mixture", "plugin")
_MULTIPLICATIVE_RULES = ("ville", "cusum")


@dataclass(frozen=True, slots=True)
class Settings:
    """What each mode's engine needs. `channels` leaves out the mode channel."""

    channels: tuple[str, ...]
    context: tuple[str, ...]
    method: str
    tolerance: float
    false_alarm_every: float
    bet: str
    rule: str
    window: int
    significance: float
    follow: bool = True
    timezone: str | None = "UTC"
    """None: the computer's own."""
    pace: float = 0.0
    """The seconds between frames, once their times have shown it."""
    hours_are_watched: bool = False
    """Whether the time layer's test of the hours is on duty."""
    cycle_frames: int = 0
    """The frames in the machine's on-off cycle, once that is known."""


def default_rule(bet: str | None) -> str:
    return "cusum" if bet in _MULTIPLICATIVE_BETS else "azuma"


def problems(
    channels: Sequence[str],
    *,
    learn: object = 1000,
    context: Sequence[str] = (),
    mode: str | None = None,
    seed: object = 0,
    method: object = "robust",
    tolerance: object = None,
    false_alarm_every: object = 1_000_000,
    bet: str | None = None,
    rule: str | None = None,
    window: object = None,
    significance: object = None,
    follow: object = True,
    timezone: str | None = "UTC",
) -> list[tuple[str, str]]:
    """Each mistake as (keyword, reason)."""
    found = list(_channel_problems(channels, context, mode))
    for key, value, kind, least, most in (
        ("learn", learn, Integral, LEAST_LEARNING, 10**15),
        ("seed", seed, Integral, 0, 2**63 - 1),
        ("tolerance", tolerance, Real, 0, 1000),
        ("false_alarm_every", false_alarm_every, Real, 2, 10**18),
        ("window", window, Integral, 10, 100_000),
        ("significance", significance, Real, 1e-12, 0.5),
    ):
        if value is None and key not in ("seed", "false_alarm_every"):
            continue
        if not _within(value, kind, least, most):
            noun = "a whole number" if kind is Integral else "a number"
            found.append((key, f"must be {noun} from {least:g} to {most:g}, not {value!r:.60}"))
    for key, value, names in (
        ("method", method, METHODS),
        ("bet", bet, BETS),
        ("rule", rule, RULES),
    ):
        if value not in names and (value is not None or key == "method"):
            found.append((key, f"must be one of {', '.join(names)}, not {value!r:.60}"))
    if not isinstance(follow, bool):
        found.append(("follow", f"must be true or false, not {follow!r:.60}"))
    try:
        zone_named(timezone)
    except ValueError as error:
        found.append(("timezone", str(error)))
    if method == "robust":
        given = {"bet": bet, "rule": rule, "window": window, "significance": significance}
        reason = 'applies only with method = "paper"; the robust method chooses its own'
        found += [(key, reason) for key, value in given.items() if value is not None]
    elif method == "paper":
        if tolerance not in (None, 0):
            found.append(("tolerance", 'must be 0 with method = "paper", which is the exact test'))
        if bet in _MULTIPLICATIVE_BETS and rule in RULES and rule not in _MULTIPLICATIVE_RULES:
            reason = (
                f'"{rule}" has no guarantee with the "{bet}" bet: it needs bounded steps of mean '
                "zero, and the logarithm of a product has neither. "
                'Use the rule "cusum" or "ville", or the bet "odd" or "beta"'
            )
            found.append(("rule", reason))
    return found


def _within(value: object, kind: type, least: float, most: float) -> bool:
    if isinstance(value, bool) or not isinstance(value, kind) or not isinstance(value, Real):
        return False
    return not (value < least or not value <= most or math.isnan(value))


def _channel_problems(
    channels: Sequence[str], context: Sequence[str], mode: str | None
) -> Iterator[tuple[str, str]]:
    for key, names in (("channels", channels), ("context", context)):
        if isinstance(names, str) or not all(isinstance(name, str) for name in names):
            yield key, 'must be a list of names, such as ["flow", "temp"]'
            return
    if not 1 <= len(channels) <= MOST_CHANNELS:
        yield "channels", f"must name from 1 to {MOST_CHANNELS} channels, not {len(channels)}"
        return
    for name in sorted({name for name in channels if list(channels).count(name) > 1}):
        yield "channels", f"names {name!r} more than once"
    for name in context:
        if name not in channels:
            yield "context", f"names {name!r}, which is not one of the channels"
    if mode is not None and mode not in channels:
        yield "mode", f"names {mode!r}, which is not one of the channels"
    if all(name in context or name == mode for name in channels):
        yield "context" if context else "mode", "leaves no channel to watch"
