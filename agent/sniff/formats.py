"""Which format some payloads are in. Only sniff guesses: the daemon is always told."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from agent.decode.checksums import without_xor_checksum
from agent.decode.csv_format import is_heading, split_fields
from agent.decode.formats import decoder_for, framer_for
from agent.decode.numbers import is_reading
from agent.decode.paths import leaves
from agent.decode.pattern import PatternDecoder
from agent.decode.payload import Decode, Document, Records, Unusable, text_line
from agent.decode.units import split_unit
from agent.sniff.patterns import suggest_pattern

# The strictest first, since it wins a tie: `7` is also JSON, CSV, and msgpack for 55.
_STRUCTURED = ("nmea", "senml", "json", "msgpack", "influx", "keyvalue")
_PORT_FORMATS = ("bridge", *_STRUCTURED, "pattern", "number", "csv")
_TOPIC_FORMATS = ("dsmr", *_STRUCTURED, "number", "pattern", "csv")
# Each line of these would pass for CSV, so bytes that show one of them are read as nothing else.
_BLOCK_FORMATS = {
    "vedirect": re.compile(rb"\r\nChecksum\t"),
    "dsmr": re.compile(rb"\n[01]-[0-9]:[0-9]+\.[0-9]+\.[0-9]+\("),
}
# Much JSON would pass for SenML, and `Reading t=21` for line protocol.
_MARKS = {
    "senml": re.compile(rb'"b?n"\s*:'),
    "influx": re.compile(rb"(?m)^[^ =]+,\S+=|=-?[0-9]+[iu]\b| [0-9]{10,19}\s*$"),
}

Timed = Sequence[tuple[object, float]]


@dataclass(frozen=True, slots=True)
class Guess:
    format: str
    documents: list[Document]
    times: list[float]
    refused: int = 0
    heading: tuple[str, ...] = ()
    options: Mapping[str, object] = field(default_factory=dict)
    """The format's own keys."""

    @property
    def rate(self) -> float | None:
        span = max(self.times) - min(self.times) if self.times else 0
        return (len(self.times) - 1) / span if span > 0.05 else None

    def only(self, wanted: Sequence[bool]) -> "Guess":
        kept = [place for place, is_wanted in enumerate(wanted) if is_wanted]
        documents, times = [self.documents[at] for at in kept], [self.times[at] for at in kept]
        return replace(self, documents=documents, times=times)


def block_format(data: bytes) -> str | None:
    return next((format for format, mark in _BLOCK_FORMATS.items() if mark.search(data)), None)


def guess_port(chunks: Sequence[tuple[bytes, float]]) -> Guess | None:
    blocks = block_format(b"".join(chunk for chunk, _ in chunks))
    guesses = []
    for format in [blocks] if blocks else _PORT_FORMATS:
        framer = framer_for(format)
        payloads = [(payload, at) for chunk, at in chunks for payload in framer.feed(chunk, at)]
        guesses.append(read_as(format, payloads))
    best = _best(guesses)
    # Long noise holds a line such as "7" now and then.
    return best if best and len(best.documents) * 10 > best.refused else None


def guess_payloads(payloads: Timed) -> Guess | None:
    return _best([read_as(format, payloads) for format in _TOPIC_FORMATS])


def _best(guesses: list[Guess]) -> Guess | None:
    """A looser format must read clearly more: CSV finds numbers in almost any text."""
    most = max(len(guess.documents) for guess in guesses)
    return next((guess for guess in guesses if 2 * len(guess.documents) > most), None)


def read_as(format: str, payloads: Timed) -> Guess:
    """A payload that is not bytes has been decoded already."""
    texts = [payload for payload, _ in payloads if isinstance(payload, bytes)]
    if format == "csv":
        return _read_as_csv(payloads)
    if format == "pattern":
        pattern = suggest_pattern(texts)
        guess = _read(format, PatternDecoder(pattern or ""), payloads if pattern else ())
        return replace(guess, options={"pattern": pattern})
    if format in _MARKS and not any(map(_MARKS[format].search, texts)):
        return Guess(format, [], [])
    return _read(format, decoder_for(format) if texts else bytes, payloads)


def _read(format: str, decode: Decode, payloads: Timed) -> Guess:
    documents, times, refused = [], [], 0
    for payload, at in payloads:
        try:
            found = decode(payload) if isinstance(payload, bytes) else payload
        except Unusable as error:
            found = error
        for document, age in found if isinstance(found, Records) else [(found, 0.0)]:
            if (format == "number" or isinstance(document, dict | list)) and _has_reading(document):
                documents.append(document)
                times.append(at - age)
            else:
                refused += 1
    return Guess(format, documents, times, refused)


def _read_as_csv(payloads: Timed) -> Guess:
    rows, headings = [], []
    for payload, at in payloads:
        try:
            line = text_line(payload) if isinstance(payload, bytes) else ""
            fields = split_fields(without_xor_checksum(line))
        except Unusable:
            continue
        if is_heading(fields):
            headings.append(tuple(fields))
        else:
            rows.append((fields, at))
    widths = Counter(len(fields) for fields, _ in rows)
    width = max(widths, key=widths.__getitem__, default=0)
    rows = [(fields, at) for fields, at in rows if len(fields) == width]
    headings = [heading for heading in headings if len(heading) == width > 0]
    refused = len(payloads) - len(rows) - len(headings)
    documents, times = [fields for fields, _ in rows], [at for _, at in rows]
    return Guess("csv", documents, times, refused, headings[-1] if headings else ())


def _has_reading(document: Document) -> bool:
    return any(
        is_reading(split_unit(value)[0])
        if isinstance(value, str)
        else isinstance(value, int | float)
        for path, value in leaves(document)
        if value != "" and path.isprintable()
    )
