"""The wire field `how`, which says how a channel has left its rhythm, and its words."""

from collections.abc import Sequence

from agent.detect.event import Event, Pattern

# A pattern's place here is its number on the wire, so new ones go at the end.
_WORDS: dict[Pattern, str] = {
    "no_start": "has not started for {lasted}, usually every {usually}",
    "no_rest": "has not stopped for {lasted}, usually after {usually}",
    "long_run": "runs too long: {lasted} at a time, usually {usually}",
    "short_run": "runs too briefly: {lasted} at a time, usually {usually}",
    "long_rest": "starts too seldom: it rests for {lasted}, usually {usually}",
    "short_rest": "starts too often: it rests for {lasted}, usually {usually}",
    "floor": "has not fallen below {now} for {lasted}, usually to {was} or less at this time",
    "ceiling": "has not risen above {now} for {lasted}, usually to {was} or more at this time",
    "hour": "is at {now}, usually {was} at this time",
    "range": "is at {now}, and has not lately gone beyond {was}",
}
_NUMBERS = {pattern: number for number, pattern in enumerate(_WORDS)}
_LONGEST_SECONDS = 2**32 - 1


def how_field(event: Event) -> list[int]:
    """The pattern's number, and the seconds that it has lasted and that are usual."""
    seconds = (round(min(value, _LONGEST_SECONDS)) for value in (event.lasted, event.usually))
    return [_NUMBERS[event.pattern], *seconds]


def in_words(how: Sequence[int], was: str, now: str) -> str | None:
    """None for a pattern of a later release.

    >>> in_words([0, 11400, 2400], "85 W", "1 W")
    'has not started for 3 h 10 min, usually every 40 min'
    """
    number, lasted, usually = how[:3]
    if not 0 <= number < len(_WORDS):
        return None
    words = list(_WORDS.values())[number]
    return words.format(lasted=_length(lasted), usually=_length(usually), was=was, now=now)


def _length(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours >= 48:
        return f"{hours / 24:.0f} days"
    return " ".join(f"{count} {unit}" for count, unit in ((hours, "h"), (minutes, "min")) if count)
