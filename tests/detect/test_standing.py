"""One alarm for one fault, whichever tests find it."""

from agent.detect.event import Event
from agent.detect.standing import FRAMES, StandingChange


def told(*news):
    """Each item of news has a frame of its own: source, kind, channel, direction and pattern."""
    events = [
        (source, Event(kind, "change", at, at, (name,), (way,), (0.0,), (1.0,), pattern=pattern))
        for at, (source, kind, name, way, pattern) in enumerate(news)
    ]
    return [
        ("repeat" if e.is_repeat else e.kind, e.frame, e.onset, e.channels)
        for e, _ in StandingChange().merge(events)
    ]


def test_it_stands_until_the_last_test_lets_go_and_a_further_channel_is_news():
    assert told(
        (FRAMES, "raised", "a", "up", ""),
        ("floor 0", "raised", "a", "up", "floor"),
        ("floor 1", "raised", "b", "up", "floor"),
        (FRAMES, "cleared", "a", "up", ""),
        ("floor 1", "cleared", "b", "up", ""),
        ("floor 0", "cleared", "a", "up", ""),
    ) == [("raised", 0, 0, ("a",)), ("updated", 2, 0, ("b", "a")), ("cleared", 5, 0, ("b", "a"))]


def test_turning_gross_is_news_once_then_a_repeat_and_news_again_if_it_turns_round():
    gross, over = ("above 0", "raised", "a", "up", "range"), ("above 0", "cleared", "a", "up", "")
    events = told(
        (FRAMES, "raised", "a", "up", ""),
        *(gross, over) * 3,
        ("below 0", "raised", "a", "down", "range"),
    )
    kinds = [(kind, frame) for kind, frame, _, _ in events]
    assert kinds == [("raised", 0), ("updated", 1), ("repeat", 3), ("repeat", 5), ("updated", 7)]
