"""msgpack: one value a payload, or a run of maps on a serial line."""

import re
from collections.abc import Iterable

import msgpack

from agent.decode.payload import MAX_LINE, MAX_NESTING, TOO_DEEP, Document, Unusable, without_twins

_CONTAINER_TAGS = bytes([*range(0x80, 0xA0), *range(0xDC, 0xE0)])
_MAP_WITH_A_TEXT_KEY = re.compile(rb"(?:[\x81-\x8f]|\xde\x00[\x10-\xff])[\xa1-\xbf\xd9]")
_LONGEST_MAP_START = 4


def decode_msgpack(payload: bytes) -> Document:
    # Skipping allocates nothing, while unpacking believes each length that the payload claims.
    walker = msgpack.Unpacker(max_buffer_size=len(payload) + 1)
    walker.feed(payload)
    try:
        walker.skip()
        document = msgpack.unpackb(
            payload, strict_map_key=False, timestamp=1, object_pairs_hook=_as_map
        )
    except msgpack.StackError:
        raise Unusable(TOO_DEEP) from None
    except (ValueError, TypeError, msgpack.UnpackException):
        raise Unusable("not msgpack") from None
    if len(payload) - len(payload.translate(None, _CONTAINER_TAGS)) > MAX_NESTING:
        _check_depth(document)
    return document


def _as_map(pairs: Iterable[tuple[object, object]]) -> Document:
    return without_twins(list(pairs))  # msgpack's pure Python gives a generator


def _check_depth(document: Document) -> None:
    level = [document]
    for _ in range(MAX_NESTING + 1):
        level = [value for value in level if isinstance(value, dict | list)]
        if not level:
            return
        level = [v for inner in level for v in (inner.values() if type(inner) is dict else inner)]
    raise Unusable(TOO_DEEP)


class MapFramer:
    """Cuts whole maps with text keys out of a byte stream that has no other framing."""

    def __init__(self) -> None:
        self._pending = b""
        self._lost = False

    def feed(self, data: bytes, now: float) -> list[bytes | Unusable]:
        data = self._pending + data
        found: list[bytes | Unusable] = []
        at = 0
        while start := _MAP_WITH_A_TEXT_KEY.search(data, at):
            if start.start() > at:
                self._report_loss(found)
            at = start.start()
            size = _size_of_map(data[at : at + MAX_LINE])
            if size is None:
                break
            if size:
                found.append(data[at : at + size])
                self._lost = False
            else:
                self._report_loss(found)
            at += size or 1
        else:
            if len(data) - at >= _LONGEST_MAP_START:
                self._report_loss(found)
                at = len(data) - _LONGEST_MAP_START + 1
        self._pending = data[at:]
        return found

    def _report_loss(self, found: list[bytes | Unusable]) -> None:
        if not self._lost:
            self._lost = True
            found.append(Unusable("bytes that are no msgpack map: check baud and format"))


def _size_of_map(data: bytes) -> int | None:
    """0 if no valid map starts here, None if it is too early to say."""
    walker = msgpack.Unpacker(max_buffer_size=MAX_LINE)
    walker.feed(data)
    try:
        walker.skip()
        document = decode_msgpack(data[: walker.tell()])
    except msgpack.OutOfData:
        return None if len(data) < MAX_LINE else 0
    except (ValueError, msgpack.UnpackException):
        return 0
    return walker.tell() if all(type(key) is str for key in document) else 0
