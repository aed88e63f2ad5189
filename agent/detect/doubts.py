"""What is doubtful about a learning period, in words for the stream's state."""

from collections.abc import Sequence

from agent.detect.arrays import Floats
from agent.detect.habits import ENOUGH_SWINGS, habits_of

_FEW_FRAMES = 200
_MOST_NAMES = 4

_UNSEEN = "{} had too few values while learning and is not watched; accept to learn again"
_CONSTANT = "{} never changed while learning, so any lasting change in it raises an alarm"
_TRENDING = "{} was still trending while learning, so only large changes in it are seen"
_SLOW = "learning was too short for {}, which moves slowly, so only large changes in it are seen"


def doubts(watched: Sequence[tuple[str, Floats | None, int]], frames: int) -> tuple[str, ...]:
    """`watched` has each channel's name, its signal if it has one, and how often it changed."""
    found: dict[str, list[str]] = {}
    for name, signal, changes in watched:
        habits = None if signal is None else habits_of(signal)
        if habits is None:
            found.setdefault(_UNSEEN, []).append(name)
        elif changes <= 1:
            found.setdefault(_CONSTANT, []).append(name)
        elif habits.dependent and habits.trend() > 0.5:
            found.setdefault(_TRENDING, []).append(name)
        elif habits.dependent and not habits.steady and habits.swings() < ENOUGH_SWINGS:
            found.setdefault(_SLOW, []).append(name)
    lines = [text.format(_listed(names)) for text, names in found.items()]
    if frames < _FEW_FRAMES:
        lines.insert(0, f"learning was too short: {frames} frames, where {_FEW_FRAMES} are advised")
    return tuple(lines)


def _listed(names: list[str]) -> str:
    if len(names) == 1:
        return names[0]
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return "each of " + ", ".join(names[:_MOST_NAMES]) + more
