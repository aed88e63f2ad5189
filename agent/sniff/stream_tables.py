"""One [stream.NAME] and its channels, with the findings as comments."""

from collections.abc import Mapping
from typing import NamedTuple

from agent.detect.settings import MOST_CHANNELS
from agent.sniff.advice import advice_for
from agent.sniff.devices import Part
from agent.sniff.fields import Field, fields_of, without_aliases
from agent.sniff.formats import Guess
from agent.sniff.toml_text import INCOMPLETE, Keys, new_name, table, toml, topic_words
from agent.text import printable

_TOO_MANY = f"{INCOMPLETE}: a stream has {MOST_CHANNELS} channels at most."
_LEARN = '# learn = "24h"  # a whole healthy cycle of the machine; default: 1000 frames'
_CACHED = "# cached = true  # unless Zigbee2MQTT's cache_state is off"
_SLEEPS = "# sleeps = true  # if null means that the device is asleep, and not broken"
_FORMATS_WITH_ALIASES = ("keyvalue", "senml", "dsmr")
_MOST_REMARKS = 10


class _Channel(NamedTuple):
    words: list[str]
    keys: Keys
    field: Field


def stream_tables(name: str, keys: Keys, part: Part) -> list[str]:
    """Empty if no field was ever a number."""
    guess = part.guess
    fields = [f for f in _fields(guess) if f.path not in (*part.by, *part.match)]
    values = [field for field in fields if _is_value(field, guess)]
    if not any(field.numbers for field in values):
        return []
    rate = f", {guess.rate:.3g} a second" if guess.rate else ""
    refused = f"; {guess.refused} not understood" if guess.refused else ""
    count = len(guess.documents)
    lines = ["", f"# Format {guess.format}: {count} frame{'s' * (count > 1)}{rate}{refused}"]
    lines += [
        f"# Not a channel: {f.path} is {printable(str(f.samples[-1]), 40)}"
        for f in fields
        if not _is_value(f, guess)
    ][:_MOST_REMARKS]
    devices = {key: value for key, value in (("match", part.match), ("by", part.by)) if value}
    lines += [*table(f"stream.{name}", {**keys, **devices})[1:], _LEARN]
    times = [f for f in fields if f.is_time and f.path and guess.format != "sparkplug"]
    lines += [f"# time = {toml(f.path)}  # skips readings that are sent again" for f in times[:1]]
    lines += [_CACHED] * str(keys.get("topic")).startswith("zigbee2mqtt/")
    lines += [_SLEEPS] * any(None in field.samples for field in values)
    channels = [_Channel(f.words, {"path": f.path} if f.path else {}, f) for f in values]
    return lines + _channels(name, channels, guess.format)


def joined_tables(name: str, guesses: Mapping[str, Guess]) -> list[str]:
    """For topics that each carry one number."""
    channels = [
        _Channel(topic_words(topic), {"topic": topic}, Field("", list(guess.documents)))
        for topic, guess in guesses.items()
    ]
    if not any(channel.field.numbers for channel in channels):
        return []
    keys = {"source": "broker", "format": "number", "every": "10s"}
    rate = sum(guess.rate or 0 for guess in guesses.values())
    lines = ["", f"# Format number: {len(guesses)} topics, {rate:.3g} values a second in all"]
    lines.append("# They are joined on a clock. Keep together only those of one machine.")
    lines += [*table(f"stream.{name}", keys)[1:], _LEARN]
    return lines + _channels(name, channels, "number")


def _fields(guess: Guess) -> list[Field]:
    documents = guess.documents
    if guess.format == "nmea":
        # Beside its talker, its name and its places, a sentence that is known has named values.
        documents = [
            {key: value for key, value in doc.items() if len(doc) == 3 or key != doc["sentence"]}
            for doc in documents
        ]
    fields = fields_of(documents, guess.heading)
    return without_aliases(fields) if guess.format in _FORMATS_WITH_ALIASES else fields


def _is_value(field: Field, guess: Guess) -> bool:
    is_a_tag = guess.format == "influx" and type(field.samples[-1]) is str
    return field.is_value and not is_a_tag


def _channels(stream: str, channels: list[_Channel], format: str) -> list[str]:
    advice = [advice_for(channel.field, channel.words, format) for channel in channels]
    numeric = [at for at, channel in enumerate(channels) if channel.field.numbers]
    trusted = [at for at in numeric if not advice[at].doubted] or numeric
    lines = [_TOO_MANY] * (len(trusted) > MOST_CHANNELS)
    lines += ["", f"[stream.{stream}.channels]"]
    names: list[str] = []
    for at, channel in enumerate(channels):
        # A name such as "Motor/Speed" or "Outside temp" is one key, and all of it counts.
        is_one_key = format in ("sparkplug", "keyvalue", "nmea")
        names.append(new_name(channel.words, names, len(channel.words) if is_one_key else 1))
        remark = "; ".join(filter(None, (_seen(channel.field), advice[at].remark)))
        line = f"{names[-1]} = {toml({**channel.keys, **advice[at].keys})}  # {remark}"
        lines.append(line if at in trusted[:MOST_CHANNELS] else f"# {line}")
    return lines


def _seen(field: Field) -> str:
    latest = (f"{v:.7g}" if type(v) is float else printable(str(v), 40) for v in field.samples[-3:])
    text = ", ".join(dict.fromkeys(latest))
    numbers = field.numbers
    if len(numbers) > 3 and min(numbers) < max(numbers):
        text += f" (from {min(numbers):.7g} to {max(numbers):.7g})"
    return text
