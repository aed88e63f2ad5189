"""Whole lines out of a byte stream. Part of a line is never passed on: `T:21` is not `T:21.7`."""

from collections.abc import Callable

from agent.decode.payload import MAX_LINE, Unusable

LONGEST_PAUSE = 5.0
"""Seconds. A board that resets in mid-line would glue its next line to the stump."""
_TOO_LONG = f"no line end in {MAX_LINE} bytes: check baud and format"


class LineFramer:
    """One for each opening of a port. A line ends with LF, CR or both.

    The first line may be the tail of one that began earlier, so it is dropped unless
    `shows_it_is_whole` says otherwise. Each byte of `ends` ends a line as LF does.
    """

    def __init__(
        self, shows_it_is_whole: Callable[[bytes], bool] = lambda line: False, ends: bytes = b"\r"
    ) -> None:
        self._to_line_feed = bytes.maketrans(ends, b"\n" * len(ends))
        self._shows_it_is_whole = shows_it_is_whole
        self._first = True
        self._pending = b""
        self._spoiled = False
        self._heard_at = 0.0

    def feed(self, data: bytes, now: float) -> list[bytes | Unusable]:
        found: list[bytes | Unusable] = []
        if self._pending and now - self._heard_at > LONGEST_PAUSE and not self._spoiled:
            found.append(Unusable(f"a line that paused for more than {LONGEST_PAUSE:g} s"))
            self._spoiled = True
        self._heard_at = now
        *lines, self._pending = (self._pending + data.translate(self._to_line_feed)).split(b"\n")
        if lines and (self._first or self._spoiled):
            if self._spoiled or not self._shows_it_is_whole(lines[0]):
                del lines[0]
            self._first = self._spoiled = False
        found += [line if len(line) <= MAX_LINE else Unusable(_TOO_LONG) for line in lines if line]
        if len(self._pending) > MAX_LINE:
            # Said again for each further stretch, so that an endless line raises `invalid`.
            found.append(Unusable(_TOO_LONG))
            self._pending, self._spoiled = b"", True
        return found
