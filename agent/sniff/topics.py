"""What each topic carried, and which topics are better covered by one wildcard."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from agent.config.sparkplug_topics import EVERY_DEVICE, NAMESPACE, device_filter
from agent.config.topics import check_filter, matched_levels, wildcards
from agent.decode.payload import Records
from agent.detect.settings import MOST_CHANNELS
from agent.sniff.devices import parts_of
from agent.sniff.fields import fields_of
from agent.sniff.formats import Guess, guess_payloads, read_as
from agent.sniff.toml_text import INCOMPLETE
from agent.streams.messages import Message

MOST_TOPICS = 500
FAMILY = 10
"""Topics that differ in one level and get a wildcard. Fewer are each worth their own settings."""


class Heard(NamedTuple):
    guess: Guess
    topics: int = 1
    is_mixed: bool = True
    """False where the topics alone tell the devices apart."""


def hear(messages: Sequence[Message]) -> tuple[dict[str, Heard], list[str]]:
    """By topic, with comments on what is left out."""
    messages, notes = _with_sparkplug_read(messages)
    payloads: dict[str, list[tuple[object, float]]] = defaultdict(list)
    for topic, payload, _, at in messages:
        if _is_plain(topic):
            payloads[topic].append((payload, at))
    if len(payloads) > MOST_TOPICS:
        notes.append(f"{INCOMPLETE}: only {MOST_TOPICS} topics were looked at.")
    heard = {}
    for topic in sorted(list(payloads)[:MOST_TOPICS]):
        timed = payloads[topic]
        is_sparkplug = topic.startswith(f"{NAMESPACE}/")
        guess = read_as("sparkplug", timed) if is_sparkplug else guess_payloads(timed)
        if guess and guess.documents:
            heard[topic] = Heard(guess)
    return heard, notes


def with_wildcards(heard: Mapping[str, Heard], asked: str) -> dict[str, Heard]:
    left, found = dict(heard), {}
    for pattern, least in _candidates(heard, asked):
        members = [topic for topic in left if matched_levels(pattern, topic) is not None]
        if len(members) < least or not (merged := _merged([left[topic] for topic in members])):
            continue
        # A few numbers that differ in their last word are the readings of one machine.
        is_one_machine = pattern.removesuffix("/state").endswith("+") or len(members) < FAMILY
        if merged.guess.format == "number" and is_one_machine:
            continue
        # A wildcard must not cover again what an earlier one has taken.
        if len(members) == sum(matched_levels(pattern, topic) is not None for topic in heard):
            found[pattern.replace("/DDATA/", "/+/", merged.guess.format == "sparkplug")] = merged
            left = {topic: one for topic, one in left.items() if topic not in members}
    return found | left


def _candidates(heard: Mapping[str, Heard], asked: str) -> list[tuple[str, int]]:
    """Wildcards to try, the best first, each with the number of topics that it must cover."""
    try:
        candidates = [(device_filter(asked), 1)]
    except ValueError:
        candidates = [(device_filter(EVERY_DEVICE), 1)]
        candidates += [(asked, 1)] * ("+" in asked and "#" not in asked)
    sizes: dict[str, int] = defaultdict(int)
    for topic in heard:
        levels = topic.split("/")
        for at in range(len(levels)) if levels[0] != NAMESPACE else ():
            sizes["/".join([*levels[:at], "+", *levels[at + 1 :]])] += 1
    families = sorted((p for p in sizes if sizes[p] >= FAMILY), key=lambda p: -sizes[p])
    return candidates + [
        (pattern, FAMILY) for pattern in families if _is_plain(pattern.replace("+", "x"))
    ]


def _merged(members: list[Heard]) -> Heard | None:
    """None if one stream table cannot serve them all."""
    guesses = [member.guess for member in members]
    first = guesses[0]
    if any(
        (g.format, g.options, g.heading) != (first.format, first.options, first.heading)
        for g in guesses
    ):
        return None
    guess = replace(
        first,
        documents=[document for one in guesses for document in one.documents],
        times=[at for one in guesses for at in one.times],
        refused=sum(one.refused for one in guesses),
    )
    if sum(bool(field.numbers) for field in fields_of(guess.documents)) > MOST_CHANNELS:
        return None
    parts = [parts_of(one) for one in guesses]
    return Heard(guess, len(members), any(len(some) > 1 or (some and some[0].by) for some in parts))


def _is_plain(topic: str) -> bool:
    try:
        check_filter(topic)
    except ValueError:
        return False
    return not wildcards(topic)


def _with_sparkplug_read(messages: Sequence[Message]) -> tuple[list[Message], list[str]]:
    others = [message for message in messages if not message[0].startswith(f"{NAMESPACE}/")]
    if len(others) == len(messages):
        return others, []
    try:
        from agent.streams.sparkplug_host import SparkplugHost
    except ImportError:
        return others, [f"{INCOMPLETE}: for Sparkplug, pip install '.[sparkplug]'."]
    refusals: list[str] = []
    translated = list(SparkplugHost(refusals.append).translate(messages))
    read = {topic for topic, news, _, _ in translated if isinstance(news, Records)}
    unread = {topic for topic, _, _, _ in translated if topic.startswith(NAMESPACE)} - read
    advice = "some Sparkplug data has no birth; add --rebirth, or restart the node meanwhile."
    return translated, [f"{INCOMPLETE}: {advice}"] * bool(unread and refusals)
