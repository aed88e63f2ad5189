"""Lines of values without names: `22.40,51.10,998`."""

import re
from collections.abc import Iterable, Mapping

from agent.decode.numbers import is_reading
from agent.decode.payload import Heading, Unusable, text_line

_COMMA_OR_TAB = re.compile(r",[ \t]*+|\t[ \t]*+,?[ \t]*+")
_MAYBE_DECIMAL_COMMAS = re.compile(r"-?[0-9]++(,[0-9]++)?+([ \t]++-?[0-9]++(,[0-9]++)?+)++")


def split_fields(line: str) -> list[str]:
    """Commas, tabs or spaces part the fields. Semicolons do too, and allow decimal commas."""
    if ";" in line:
        fields = line.replace(",", ".").split(";")
    elif "," not in line:
        fields = line.split("\t") if "\t" in line else line.split()
    elif "\t" not in line and " " not in line:
        fields = line.split(",")
    elif _MAYBE_DECIMAL_COMMAS.fullmatch(line):
        raise Unusable("its commas may be decimal commas: send points, or use semicolons")
    else:
        fields = _COMMA_OR_TAB.split(line)
    return [field.strip(' "') for field in fields] if " " in line or '"' in line else fields


def is_heading(fields: Iterable[str]) -> bool:
    return not any(field and is_reading(field) for field in fields)


def column_number(key: str) -> int | None:
    return int(key) if key.isascii() and key.isdigit() and len(key) < 5 else None


class CsvDecoder:
    """Gives the fields that `keys` ask for: a number is a column from 0, a word is a heading.

    `places` says where the words are until a heading line that has them all says otherwise.
    With `one_shape`, a line must be as wide as the one before it, so that a line that was cut
    short or ran into the next is not read.
    """

    def __init__(
        self, keys: Iterable[str], places: Mapping[str, int], one_shape: bool = True
    ) -> None:
        columns = {key: column_number(key) for key in keys}
        self._numbered = {key: at for key, at in columns.items() if at is not None}
        self._words = [key for key, at in columns.items() if at is None]
        self._one_shape = one_shape
        self._width: int | None = None
        self._previous_width = 0
        self.heading: list[str] = []
        self._place(places)

    def __call__(self, payload: bytes) -> dict[str, str]:
        fields = split_fields(text_line(payload))
        width = len(fields)
        previous, self._previous_width = self._previous_width, width
        if width != self._width or not fields[0][:1].isdigit():
            self._examine(fields, previous)
        return {key: fields[at] for key, at in self._places if at < width}

    def use_heading(self, fields: list[str]) -> bool:
        found = {field.casefold(): at for at, field in enumerate(fields)}
        if not self._words or any(word.casefold() not in found for word in self._words):
            return False
        self.heading = fields
        self._place({word: found[word.casefold()] for word in self._words})
        return True

    def _place(self, places: Mapping[str, int]) -> None:
        self._places = list({**places, **self._numbered}.items())
        self._needed = 1 + max((at for _, at in self._places), default=0)
        self._unplaced = [word for word in self._words if word not in places]
        self._width = None

    def _examine(self, fields: list[str], previous: int) -> None:
        width = len(fields)
        if is_heading(fields):
            if self.use_heading(fields) or (width == self._width and width > 1):
                raise Heading("a heading")
            raise Unusable("a line with no number")
        if self.heading and width > len(self.heading) + (fields[-1] == ""):
            # The heading may have been a tail, which would shift every column.
            raise Unusable(f"{width} fields under a heading of {len(self.heading)}")
        if self._unplaced:
            raise Unusable(
                f"no heading line has named {self._unplaced[0]!r} yet: "
                'give its column, such as path = "0"'
            )
        if not self._one_shape:
            return
        if width < self._needed:
            raise Unusable(f"{width} fields where {self._needed} are needed")
        if self._width not in (None, width) and width != previous:
            raise Unusable(f"{width} fields where the lines before had {self._width}")
        self._width = width
