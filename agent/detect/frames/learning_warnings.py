"""What is doubtful about a learning period, in words for the stream's state."""

from collections.abc import Sequence

from agent.detect.arrays import Floats
from agent.detect.frames.autocorrelation import ENOUGH_SWINGS, stats_of

_FEW_FRAMES = 200
_MOST_NAMES = 4

_UNSEEN = "{}: too few values while learning, so not watched; check its name, then accept"
_CONSTANT = "{}: never changed while learning, so any lasting change raises an alarm"
_TRENDING = "{}: still trending while learning, so a slow change must be large to be seen"
_SLOW = "{}: learning was too short for so slow a signal, so a slow change must be large to be seen"


def learning_warnings(
    watched: Sequence[tuple[str, Floats | None, int]], frames: int
) -> tuple[str, ...]:
    """`watched` has each channel's name, its signal if it has one, and how often it changed."""
    found: dict[str, list[str]] = {}
    for name, signal, changes in watched:
        stats = None if signal is None else stats_of(signal)
        if stats is None:
            found.setdefault(_UNSEEN, []).append(name)
        elif changes <= 1:
            found.setdefault(_CONSTANT, []).append(name)
        elif stats.trending:
            found.setdefault(_TRENDING, []).append(name)
        elif stats.dependent and not stats.steady and stats.swings() < ENOUGH_SWINGS:
            found.setdefault(_SLOW, []).append(name)
    lines = [text.format(_listed(names)) for text, names in found.items()]
    if frames < _FEW_FRAMES:
        lines.insert(0, f"learning was too short: {frames} frames, where {_FEW_FRAMES} are advised")
    return tuple(lines)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more
