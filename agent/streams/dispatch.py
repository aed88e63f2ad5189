"""Handing what was decoded, or the reason why nothing was, to the readers of a topic."""

from collections.abc import Sequence

from agent.decode.payload import Dead, Document, Heading, Missed, Records, Unanswered, Unusable
from agent.streams.by_fields import DeviceSplitter
from agent.streams.topic_reader import TopicReader
from agent.text import printable

Reader = TopicReader | DeviceSplitter


def dispatch(
    readers: Sequence[Reader],
    document: Document,
    payload: object,
    retained: bool,
    at: float,
    age: float = 0.0,
) -> None:
    if type(document) is Records:
        for record in document:
            if not isinstance(record.document, Unusable):
                dispatch(readers, record.document, payload, retained, at, record.age)
            elif not retained:
                dispatch_error(readers, record.document, payload, at)
    elif retained:
        for reader in readers:
            reader.take_retained(document, at)
    else:
        taken = False
        for reader in readers:
            taken = reader.take(document, at, age) or taken
        if not taken:
            for reader in readers:
                reader.pass_over(document, at)


def dispatch_error(readers: Sequence[Reader], error: Unusable, payload: object, at: float) -> None:
    if isinstance(error, Heading):
        return
    sample = printable(payload, 60) if isinstance(payload, bytes) else ""
    reason = f"{error}: {sample}" if sample else str(error)
    for reader in readers:
        if isinstance(error, Dead | Missed) and isinstance(reader, TopicReader):
            reader.stream.assembler.drop_held()
            if isinstance(error, Missed):
                reader.count_rejected(reason)
            elif not reader.layout.config.sleeps:
                reader.stream.silence.dead = reason
        elif isinstance(error, Unanswered):
            reader.count_rejected(reason)
        elif payload != b"" or not reader.layout.config.sleeps:
            reader.refuse(reason, at)
