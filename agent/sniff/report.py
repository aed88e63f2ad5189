"""What was heard, as a config file whose comments are the findings."""

from collections.abc import Iterable, Sequence

from agent.config.caps import MAX_STREAMS
from agent.config.model import Agent, Stream
from agent.config.sources import Broker, SerialLine
from agent.config.sparkplug_topics import NAMESPACE
from agent.config.topics import wildcards
from agent.detect.settings import MOST_CHANNELS
from agent.sniff.devices import Part, count_devices, parts_of
from agent.sniff.formats import Guess
from agent.sniff.stream_tables import joined_tables, stream_tables
from agent.sniff.toml_text import INCOMPLETE, Keys, new_name, table, topic_words
from agent.sniff.topics import Heard, hear, with_wildcards
from agent.streams.messages import Message

MOST_STREAMS = 50
_MOST_NOTES = 20
_DEFAULT_DEVICES = Stream("", "", ()).max_devices
PREAMBLE = (
    "# To change a default below, remove the # from its line and from its [heading].",
    "",
    "# [agent]",
    f'# state_dir = "{Agent("").state_dir}"  # without the service: a folder of your own',
    "",
    "# [upstream]",
    f'# broker = "{Broker().url}"  # where alarms go',
)


def port_report(line: SerialLine, guess: Guess) -> list[str]:
    """Empty if the port carried no reading."""
    keys: dict[str, object] = {"type": "serial", "port": line.port, "baud": line.baud}
    for key in ("data_bits", "parity", "stop_bits", "dtr"):
        if getattr(line, key) != getattr(SerialLine(""), key):
            keys[key] = getattr(line, key)
    source = table("source.port", {**keys, "format": guess.format, **guess.options})
    wanted = [([part.label or "device"], {"source": "port"}, part, 1) for part in parts_of(guess)]
    streams = _streams(wanted, ["port"])
    return streams and source + streams


def broker_report(
    broker: Broker, source_keys: Keys, asked: str, messages: Sequence[Message]
) -> list[str]:
    """Empty if no topic carried a reading."""
    heard, notes = hear(messages)
    live = {topic for topic, _, retained, _ in messages if not retained}
    old = [t for t, one in heard.items() if t not in live and one.guess.format != "sparkplug"]
    notes += [f"# Only a retained value, which may be old: {topic}" for topic in old]
    heard = with_wildcards(heard, asked)
    single = [t for t, one in heard.items() if one.guess.format == "number" and not wildcards(t)]
    joined = {topic: heard.pop(topic).guess for topic in single if len(single) > 1}
    names = ["broker", "joined"]
    streams = _streams((w for topic, one in heard.items() for w in _wanted(topic, one)), names)
    for start in range(0, len(joined), MOST_CHANNELS):
        name = new_name(["joined"], names) if start else "joined"
        names.append(name)
        streams += joined_tables(name, dict(list(joined.items())[start : start + MOST_CHANNELS]))
    if not streams:
        return []
    source = table("source.broker", {"type": "mqtt", "broker": broker.url, **source_keys})
    if broker.password and "password_file" not in source_keys:
        source.append('# password_file = "broker.password"  # put the password in this file')
    return notes[:_MOST_NOTES] + source + streams


_Wanted = tuple[list[str], Keys, Part, int]
"""Words for a stream's name, its keys, what it reads, and on how many topics."""


def _wanted(topic: str, heard: Heard) -> Iterable[_Wanted]:
    guess = heard.guess
    keys = {"source": "broker", "topic": topic, "format": guess.format, **guess.options}
    words = topic_words(topic.removeprefix(NAMESPACE)) or [guess.format]
    parts = parts_of(guess) if heard.is_mixed else [Part("", {}, [], guess)]
    for part in parts:
        yield words + [part.label] * (len(parts) > 1), keys, part, heard.topics


def _streams(wanted: Iterable[_Wanted], names: list[str]) -> list[str]:
    lines: list[str] = []
    written, room = 0, MAX_STREAMS - (MOST_STREAMS + 1) * _DEFAULT_DEVICES
    for words, keys, part, topics in wanted:
        if written == MOST_STREAMS:
            return [*lines, "", f"{INCOMPLETE}: choose a narrower --topic."]
        # Twice as many, since a short look misses the devices that seldom speak.
        devices = 2 * max(topics, count_devices(part.guess, part.by))
        if _DEFAULT_DEVICES < devices <= room:
            keys, room = {**keys, "max_devices": devices}, room - devices
        name = new_name(words, names, shortest=3)
        if tables := stream_tables(name, keys, part):
            names.append(name)
            lines += tables
            written += 1
    return lines
