"""Whether one topic or port carries several devices, and which fields tell them apart."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from agent.config.stream_table import MAX_BY
from agent.decode.numbers import is_reading
from agent.decode.paths import path_getter
from agent.decode.payload import Measured
from agent.sniff.fields import Field, fields_of
from agent.sniff.formats import Guess

_NAMES_A_DEVICE = re.compile(
    r"(model|channel|sensor|device|dev|node|probe|tag|meter|station|slave|client)?_?"
    r"(id|name|eui|addr|address|mac|serial|sn)?|location|room|zone",
    re.IGNORECASE,
)
_NAMES_A_STATE = re.compile(r"\w*(state|status|mode|action|event|unit|level)\w*", re.IGNORECASE)
_SENDER_FIELDS = {"nmea": "talker", "senml": "bn"}
_TURNS_TO_BE_SURE = 3


class Part(NamedTuple):
    """What becomes one [stream.NAME]."""

    label: str
    match: dict[str, object]
    by: list[str]
    guess: Guess


def parts_of(guess: Guess) -> list[Part]:
    if guess.format == "bridge":
        return [Part(f"node{n}", {"node": n}, [], part) for n, part in _split(guess, "node")]
    if guess.format == "influx":
        kinds = _split(guess, "measurement")
        return [Part(str(m), {"measurement": m}, _tags(part), part) for m, part in kinds]
    if guess.format in _SENDER_FIELDS:
        return [Part("", {}, [_SENDER_FIELDS[guess.format]] * _has_rivals(guess), guess)]
    if guess.format in ("number", "dsmr", "vedirect", "sparkplug"):
        return [Part("", {}, [], guess)]
    if all(
        type(doc) is dict and "model" in doc and {"id", "channel"} & doc.keys()
        for doc in guess.documents
    ):
        return _radio_parts(guess)
    return [Part("", {}, _names_among(fields_of(guess.documents, guess.heading), guess), guess)]


def _split(guess: Guess, key: str) -> list[tuple[object, Guess]]:
    """By the values of a field, as far as they can stand in `match`."""
    values = [document[key] for document in guess.documents]
    usable = {v for v in values if type(v) is int or (type(v) is str and v and v.isprintable())}
    return [(one, guess.only([v == one for v in values])) for one in sorted(usable, key=str)]


def _has_rivals(guess: Guess) -> bool:
    """Whether one field has come from two senders."""
    return any(
        len({sample.sender for sample in field.samples if isinstance(sample, Measured)}) > 1
        for field in fields_of(guess.documents)
    )


def _tags(guess: Guess) -> list[str]:
    if not _has_rivals(guess):
        return []
    tags = [
        field
        for field in fields_of(guess.documents)
        if len(field.samples) == len(guess.documents)
        and all(type(sample) is str for sample in field.samples)
        and field.path not in ("measurement", "time")
    ]
    varying = [tag for tag in tags if len(set(tag.samples)) > 1]
    return [tag.path for tag in (tags if len(tags) <= MAX_BY else varying[:MAX_BY])]


def _radio_parts(guess: Guess) -> list[Part]:
    """As from rtl_433. A sensor draws a new id with each battery, and keeps its channel switch."""
    models = [(model, part, _radio_fields(part)) for model, part in _split(guess, "model")]
    if len({tuple(by) for _, _, by in models}) == 1:
        return [Part("", {}, ["model", *models[0][2]], guess)]
    return [Part(str(model), {"model": model}, by, part) for model, part, by in models]


def _radio_fields(guess: Guess) -> list[str]:
    has = [key for key in ("channel", "id") if all(key in doc for doc in guess.documents)]
    if len(has) < 2:
        return has
    ids: dict[str, list[str]] = {}
    for document in guess.documents:
        ids.setdefault(str(document["channel"]), []).append(str(document["id"]))
    return has if any(map(_returns, ids.values())) else ["channel"]


def _names_among(fields: list[Field], guess: Guess) -> list[str]:
    """As few fields as tell apart all that the likely ones do."""
    likely = [field for field in fields if _names_a_device(field, len(guess.documents))]
    chosen: list[str] = []
    for field in likely:
        if len(chosen) < MAX_BY and count_devices(guess, [*chosen, field.path]) > count_devices(
            guess, chosen
        ):
            chosen.append(field.path)
    return chosen


def count_devices(guess: Guess, paths: list[str]) -> int:
    return len({tuple(str(path_getter(p)(doc)) for p in paths) for doc in guess.documents})


def _names_a_device(field: Field, documents: int) -> bool:
    samples, word = field.samples, (field.words or [""])[-1]
    texts = [str(sample) for sample in samples]
    if 2 * len(samples) <= documents or field.is_time or _NAMES_A_STATE.fullmatch(word):
        return False
    if not all(isinstance(s, str) or type(s) is int for s in samples) or "" in texts:
        return False
    if any(number % 1 for number in field.numbers):
        return False
    if word and _NAMES_A_DEVICE.fullmatch(word):
        # A bare id that never comes twice may count messages.
        return word.lower() != "id" or _returns(texts) or len(set(texts)) < _TURNS_TO_BE_SURE
    # Whatever its name, a word or a first column that takes turns is no reading.
    takes_turns = 3 * sum(a != b for a, b in pairwise(texts)) > 2 * len(texts)
    is_word = not any(map(is_reading, texts))
    turns = 2 if is_word else _TURNS_TO_BE_SURE if field.path == "0" and not field.heading else 0
    return takes_turns and turns > 0 and turns * len(set(texts)) <= len(texts)


def _returns(values: Sequence[str]) -> bool:
    """Whether a value comes again after another."""
    return sum(a != b for a, b in pairwise(values)) >= len(set(values))
