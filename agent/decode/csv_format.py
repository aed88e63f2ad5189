"""Lines of values without names: `22.40,51.10,998`."""

import csv
import re
from collections.abc import Iterable, Mapping

from agent.decode.checksums import without_xor_checksum
from agent.decode.lines import LineFramer
from agent.decode.numbers import is_reading
from agent.decode.payload import Heading, Measured, Unusable, text_line
from agent.decode.units import find_unit, split_unit

_COMMA_OR_TAB = re.compile(r",[ \t]*+|\t[ \t]*+,?[ \t]*+")
_MAYBE_DECIMAL_COMMAS = re.compile(r"-?[0-9]++(,[0-9]++)?+([ \t]++-?[0-9]++(,[0-9]++)?+)++")
_ONE_COMMA_NUMBER = re.compile(r"[-+]? *+[0-9]++,([0-9]++.*)")
_WORD_OR_LONE_SIGN = re.compile(r"[^-+0-9.,;\s]|[-+][\s,;]")
_UNSIGNED = re.compile(r"[0-9.]")
_MAY_BE_DECIMAL = "its commas may be decimal commas: send points, or use semicolons"
_ALSO_LABELS = ("no", "na")


def split_fields(line: str) -> list[str]:
    """Commas, tabs or spaces part the fields. Semicolons do too, and allow decimal commas."""
    if ";" in line:
        fields = line.replace(",", ".").split(";")
    elif "," not in line:
        fields = line.split("\t") if "\t" in line else line.split()
    elif '"' in line and any("," in quoted for quoted in line.split('"')[1::2]):
        fields = next(csv.reader([line.replace("\t", ",")], skipinitialspace=True))
    elif "\t" not in line and " " not in line:
        fields = line.split(",")
    elif _MAYBE_DECIMAL_COMMAS.fullmatch(line):
        raise Unusable(_MAY_BE_DECIMAL)
    else:
        fields = _COMMA_OR_TAB.split(line)
    return [field.strip(' "') for field in fields] if " " in line or '"' in line else fields


def is_heading(fields: list[str]) -> bool:
    """Words only. Among two or more labels, "No" is a row number or a gas, and no boolean."""
    readings = [field for field in fields if field and is_reading(split_unit(field)[0])]
    labels = sum(map(bool, fields)) - len(readings)
    return not readings or (labels > 1 and all(field.lower() in _ALSO_LABELS for field in readings))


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
        self._sign_columns: set[int] = set()
        self._width: int | None = None
        self._previous_width = 0
        self.heading: list[str] = []
        self._maybe_heading: list[str] = []
        """Words parted only by spaces, which may be a message such as "Reading temp now"."""
        self._place(places)

    def __call__(self, payload: bytes) -> dict[str, str]:
        line = without_xor_checksum(text_line(payload))
        fields = split_fields(line)
        width = len(fields)
        previous, self._previous_width = self._previous_width, width
        if width != self._width or not fields[0][:1].isdigit() or self._maybe_heading:
            self._refuse_words(fields, line)
            if self._maybe_heading:
                self._judge_heading(width, previous)
            self._examine(fields, previous)
        if _WORD_OR_LONE_SIGN.search(line):
            self._join_neighbours(fields, line)
        return {key: fields[at] for key, at in self._places if at < width}

    def use_heading(self, fields: list[str]) -> bool:
        if not self._names_all(fields):
            return False
        found = {field.casefold(): at for at, field in enumerate(fields)}
        self.heading, self._maybe_heading = fields, []
        self._place({word: found[word.casefold()] for word in self._words})
        return True

    def _place(self, places: Mapping[str, int]) -> None:
        self._places = list({**places, **self._numbered}.items())
        self._needed = 1 + max((at for _, at in self._places), default=0)
        self._unplaced = [word for word in self._words if word not in places]
        self._width = None

    def _join_neighbours(self, fields: list[str], line: str) -> None:
        """Give each number the sign before it, the unit after it, and its NMEA sentence's name."""
        whole = _ONE_COMMA_NUMBER.fullmatch(line)
        if whole and self._needed == 1 and split_unit(whole[1])[1]:
            raise Unusable(_MAY_BE_DECIMAL)
        asked = {at for _, at in self._places}
        sender = fields[0] if line[0] == "$" else ""
        for at, (field, after) in enumerate(zip(fields, [*fields[1:], ""], strict=True)):
            if not is_reading(split_unit(field)[0]) or field in ("", "-"):
                continue
            unit = after if at + 1 not in asked and find_unit(after) else split_unit(field)[1]
            signed = at > 0 and _UNSIGNED.match(field) and self._is_sign(fields, at - 1, unit, line)
            number = (fields[at - 1] if signed else "") + field
            fields[at] = Measured(number, unit, sender) if unit or sender else number
            if signed:
                fields[at - 1] = fields[at]

    def _is_sign(self, fields: list[str], at: int, unit: str, line: str) -> bool:
        """A lone "-" may also stand for a missing value, as it does between commas."""
        if fields[at] == "+":
            self._sign_columns.add(at)
        if fields[at] not in ("+", "-"):
            return False
        if at in self._sign_columns or (unit and not (at and is_reading(fields[at - 1]))):
            return True
        if not set(line) & set(",;\t"):
            raise Unusable('its "-" may be a sign or a missing value: use format = "pattern"')
        return False

    def _names_all(self, fields: list[str]) -> bool:
        names = {field.casefold() for field in fields}
        return bool(self._words) and all(word.casefold() in names for word in self._words)

    def _refuse_words(self, fields: list[str], line: str) -> None:
        if not is_heading(fields):
            return
        if not self._names_all(fields):
            if len(fields) != self._width or len(fields) == 1:
                raise Unusable("a line with no number")
        elif set(line) & set(",;\t"):
            self.use_heading(fields)
        else:
            self._maybe_heading = fields
        raise Heading("a heading")

    def _judge_heading(self, width: int, previous: int) -> None:
        """It is a heading if the next values are as many, and a message if twice they are not."""
        if width == len(self._maybe_heading):
            self.use_heading(self._maybe_heading)
        elif width == previous:
            self._maybe_heading = []
        else:
            raise Unusable(f"{width} fields under a heading of {len(self._maybe_heading)}")

    def _examine(self, fields: list[str], previous: int) -> None:
        width = len(fields)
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


def line_framer() -> LineFramer:
    return LineFramer(_is_heading_line)


def _is_heading_line(line: bytes) -> bool:
    """Opening the port resets an Arduino, so the one heading it ever prints comes first."""
    try:
        return is_heading(split_fields(text_line(line)))
    except Unusable:
        return False
