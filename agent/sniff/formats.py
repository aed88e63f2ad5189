"""Which format some payloads are in. Only sniff guesses: the daemon is always told."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from agent.decode.csv_format import is_heading, split_fields
from agent.decode.formats import DECODERS, framer_for
from agent.decode.numbers import is_reading
from agent.decode.paths import leaves
from agent.decode.payload import Document, Unusable, text_line

# The strictest first, since it wins a tie: `7` is also JSON, CSV, and msgpack for 55.
_FORMATS = ("bridge", "json", "msgpack", "keyvalue", "number", "csv")

Timed = Sequence[tuple[object, float]]


@dataclass(frozen=True, slots=True)
class Guess:
    format: str
    documents: list[Document]
    times: list[float]
    refused: int = 0
    heading: tuple[str, ...] = ()

    @property
    def rate(self) -> float | None:
        span = self.times[-1] - self.times[0] if self.times else 0
        return (len(self.times) - 1) / span if span > 0.05 else None


def guess_port(chunks: Sequence[tuple[bytes, float]]) -> Guess | None:
    guesses = []
    for format in _FORMATS:
        framer = framer_for(format)
        payloads = [(payload, at) for chunk, at in chunks for payload in framer.feed(chunk, at)]
        guesses.append(_read_as(format, payloads))
    best = _best(guesses)
    # Long noise holds a line such as "7" now and then.
    return best if best and len(best.documents) * 10 > best.refused else None


def guess_payloads(payloads: Timed) -> Guess | None:
    return _best([_read_as(format, payloads) for format in _FORMATS[1:]])


def _best(guesses: list[Guess]) -> Guess | None:
    """A looser format must read clearly more: CSV finds numbers in almost any text."""
    most = max(len(guess.documents) for guess in guesses)
    return next((guess for guess in guesses if 2 * len(guess.documents) > most), None)


def _read_as(format: str, payloads: Timed) -> Guess:
    if format == "csv":
        return _read_as_csv(payloads)
    documents, times = [], []
    for payload, at in payloads:
        try:
            document = DECODERS[format](payload) if isinstance(payload, bytes) else payload
        except Unusable:
            continue
        if (format == "number" or isinstance(document, dict | list)) and _has_reading(document):
            documents.append(document)
            times.append(at)
    return Guess(format, documents, times, len(payloads) - len(documents))


def _read_as_csv(payloads: Timed) -> Guess:
    rows, headings = [], []
    for payload, at in payloads:
        try:
            fields = split_fields(text_line(payload)) if isinstance(payload, bytes) else []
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
        path.isprintable() and (is_reading(v) if isinstance(v, str) else isinstance(v, int | float))
        for path, v in leaves(document)
        if v != ""
    )
