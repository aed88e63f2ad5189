"""What was heard, as a config file whose comments are the findings."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from agent.config.model import Agent
from agent.config.sources import Broker, SerialLine
from agent.config.topics import check_filter, wildcards
from agent.detect.settings import MOST_CHANNELS
from agent.sniff.fields import Field, fields_of
from agent.sniff.formats import Guess, guess_payloads
from agent.streams.messages import Message
from agent.text import printable

MOST_STREAMS = 20
MOST_TOPICS = 500
_LONGEST_NAME = 40
PREAMBLE = (
    "# To change a default below, remove the # from its line and from its [heading].",
    "",
    "# [agent]",
    f'# state_dir = "{Agent("").state_dir}"  # without the service: a folder of your own',
    "",
    "# [upstream]",
    f'# broker = "{Broker().url}"  # where alarms go',
)
_LEARN = '# learn = "24h"  # a whole healthy cycle of the machine; default: 1000 frames'

Keys = Mapping[str, object]


@dataclass(frozen=True, slots=True)
class _Channel:
    words: list[str]
    keys: Keys
    field: Field


def port_report(line: SerialLine, guess: Guess) -> list[str]:
    keys: dict[str, object] = {"type": "serial", "port": line.port, "baud": line.baud}
    for key in ("data_bits", "parity", "stop_bits", "dtr"):
        if getattr(line, key) != getattr(SerialLine(""), key):
            keys[key] = getattr(line, key)
    source = _table("source.port", {**keys, "format": guess.format})
    if guess.format != "bridge":
        streams = _stream("device", {"source": "port"}, guess)
        return streams and source + streams
    for node in sorted({document["node"] for document in guess.documents})[:MOST_STREAMS]:
        timed = zip(guess.documents, guess.times, strict=True)
        own = [(document, at) for document, at in timed if document["node"] == node]
        documents = [{key: v for key, v in d.items() if key != "node"} for d, _ in own]
        part = replace(guess, documents=documents, times=[at for _, at in own])
        source += _stream(f"node{node}", {"source": "port", "match": {"node": node}}, part)
    return source


def broker_report(
    broker: Broker, login: Keys, asked: str, messages: Sequence[Message]
) -> list[str]:
    """Empty if no topic carried a reading."""
    guesses = _guess_topics(messages)
    live = {topic for topic, _, retained, _ in messages if not retained}
    single = {topic: guess for topic, guess in guesses.items() if guess.format == "number"}
    others = {topic: guess for topic, guess in guesses.items() if topic not in single}
    if "+" in asked and "#" not in asked and not single and _are_alike(others.values()):
        others = {asked: next(iter(others.values()))}
    if len(single) == 1:
        single, others = {}, {**single, **others}
    streams, names = [], ["broker", "joined"]
    for topic, guess in list(others.items())[:MOST_STREAMS]:
        names.append(_new_name(_topic_words(topic), names, shortest=3))
        keys = {"source": "broker", "topic": topic, "format": guess.format}
        streams += _stream(names[-1], keys, guess)
    if single:
        streams += _joined(single)
    if not streams:
        return []
    source = _table("source.broker", {"type": "mqtt", "broker": broker.url, **login})
    if broker.password and "password_file" not in login:
        source.append('# password_file = "broker.password"  # put the password in this file')
    notes = [f"# Only a retained value, which may be old: {t}" for t in guesses if t not in live]
    if len(others) > MOST_STREAMS or len(single) > MOST_CHANNELS:
        notes.insert(0, "# There is more than is shown: choose a narrower --topic.")
    return notes[:MOST_STREAMS] + source + streams


def _guess_topics(messages: Sequence[Message]) -> dict[str, Guess]:
    payloads: dict[str, list[tuple[object, float]]] = {}
    for topic, payload, _, at in messages:
        try:
            check_filter(topic)
        except ValueError:
            continue
        if not wildcards(topic) and (topic in payloads or len(payloads) < MOST_TOPICS):
            payloads.setdefault(topic, []).append((payload, at))
    return {
        topic: guess for topic in sorted(payloads) if (guess := guess_payloads(payloads[topic]))
    }


def _are_alike(guesses: Collection[Guess]) -> bool:
    """Topics under a + that all have the same fields are devices of one kind."""
    return (
        len({(g.format, frozenset(f.path for f in fields_of(g.documents))) for g in guesses}) == 1
    )


def _stream(name: str, keys: Keys, guess: Guess) -> list[str]:
    fields = fields_of(guess.documents, guess.heading)
    channels = [
        _Channel(f.words, {"path": f.path} if f.path else {}, f) for f in fields if f.is_value
    ]
    if not channels:
        return []
    rate = f", {guess.rate:.3g} a second" if guess.rate else ""
    refused = f"; {guess.refused} not understood" if guess.refused else ""
    count = len(guess.documents)
    lines = ["", f"# Format {guess.format}: {count} frame{'s' * (count > 1)}{rate}{refused}"]
    lines += [
        f"# Not a channel: {f.path} is {printable(str(f.samples[-1]), 40)}"
        for f in fields
        if not f.is_value
    ][:10]
    lines += [*_table(f"stream.{name}", keys)[1:], _LEARN]
    for field in [field for field in fields if field.is_time and field.path][:1]:
        lines.append(f"# time = {_toml(field.path)}  # skips readings that are sent again")
    return lines + _channels(name, channels)


def _joined(guesses: dict[str, Guess]) -> list[str]:
    channels = [
        _Channel(_topic_words(topic), {"topic": topic}, Field("", list(guess.documents)))
        for topic, guess in guesses.items()
    ]
    keys = {"source": "broker", "format": "number", "every": "10s"}
    rate = sum(guess.rate or 0 for guess in guesses.values())
    lines = ["", f"# Format number: {len(guesses)} topics, {rate:.3g} values a second in all"]
    lines.append("# They are joined on a clock. Keep together only those of one machine.")
    return [*lines, *_table("stream.joined", keys)[1:], _LEARN, *_channels("joined", channels)]


def _channels(stream: str, channels: list[_Channel]) -> list[str]:
    trusted = [channel for channel in channels if not channel.field.doubt] or channels
    chosen = {id(channel) for channel in trusted[:MOST_CHANNELS]}
    lines, names = ["", f"[stream.{stream}.channels]"], list[str]()
    for channel in channels:
        names.append(_new_name(channel.words, names))
        remark = "; ".join(filter(None, (_seen(channel.field), channel.field.doubt)))
        line = f"{names[-1]} = {_toml(channel.keys)}  # {remark}"
        lines.append(line if id(channel) in chosen else f"# {line}")
    return lines


def _seen(field: Field) -> str:
    latest = (f"{v:.7g}" if type(v) is float else printable(str(v), 40) for v in field.samples[-3:])
    text = ", ".join(dict.fromkeys(latest))
    numbers = field.numbers
    if len(numbers) > 3 and min(numbers) < max(numbers):
        text += f" (from {min(numbers):.7g} to {max(numbers):.7g})"
    return text


def _topic_words(topic: str) -> list[str]:
    return re.findall(r"\w+", topic.removesuffix("/state"))


def _new_name(words: list[str], taken: Collection[str], shortest: int = 1) -> str:
    """From the last words, as few as make it new; ASCII, so that it needs no quotes."""
    words = [plain for word in words if (plain := re.sub(r"[^A-Za-z0-9_]", "", word))]
    name = "value"
    for count in range(min(shortest, len(words)), len(words) + 1):
        name = "_".join(words[-count:])[-_LONGEST_NAME:] or name
        if not name[0].isdigit() and name not in taken:
            return name
    name = f"value{name}" if name[0].isdigit() else name
    numbered = (f"{name}_{number}" for number in range(2, len(taken) + 3))
    return next(new for new in (name, *numbered) if new not in taken)


def _table(name: str, keys: Keys) -> list[str]:
    return ["", f"[{name}]", *(f"{key} = {_toml(value)}" for key, value in keys.items())]


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        inside = ", ".join(f"{key} = {_toml(inner)}" for key, inner in value.items())
        return f"{{ {inside} }}" if inside else "{}"
    return json.dumps(value, ensure_ascii=False)
