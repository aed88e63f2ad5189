"""Lines read by a regular expression, whose named groups are the fields."""

import re
from functools import lru_cache

from agent.decode.checksums import without_xor_checksum
from agent.decode.lines import LineFramer
from agent.decode.payload import Measured, Unusable
from agent.decode.regex import Regex
from agent.decode.units import find_unit

MAX_PATTERN_LINE = 512

_STX, _ETX = "\x02", b"\x03"  # many scales put these around a line
_MINUS = "-\u2212"
_NUMBER = re.compile(r"[-+\u2212]?\s*+[.,]?[0-9]")
_CLAIMED = "\0"
_CHANGES_FROM_BEFORE = re.compile(r"(?:[-\u2212]\s*+|[0-9](?:,|[eE]\+?)?|(?<![^\W\d])\.)\Z")
_EXPONENT_BEFORE = re.compile(r"[0-9][eE]\Z")
_CHANGES_FROM_AFTER = re.compile(
    r"[.,]?[0-9]|[eE][-+]?[0-9]|\s*+[-\u2212]\s*+(?:[^\W\d]{1,3}\s*+)?\Z"
)
_GROUPED_BEFORE, _GROUPED_AFTER = re.compile(r"[0-9][ ']\Z"), re.compile(r"[ '][0-9]{3}\b")
_WORD_AFTER = re.compile(r"\s*+([^\s,;|\0]++)")
_MAY_BE_THOUSANDS = re.compile(r"[^.,]*[1-9][0-9]*,[0-9]{3}[^0-9]*")

compiled = lru_cache(maxsize=64)(Regex)


def line_framer() -> LineFramer:
    return LineFramer(lambda line: line.startswith(_STX.encode()), ends=b"\r" + _ETX)


class PatternDecoder:
    """Refuses a line in which the pattern leaves out a sign or a digit that touches a number."""

    def __init__(self, pattern: str, decimal: str | None = None) -> None:
        self._regex = compiled(pattern)
        self._decimal = decimal

    def __call__(self, payload: bytes) -> dict[str, str]:
        line = _text(payload)
        # The pattern sees the checksum, which it may spell out, but only after it is verified.
        without_xor_checksum(line.strip())
        match = self._regex.search(line)
        if match is None:
            raise Unusable("a line that does not fit the pattern")
        fields = {name: line[start:end].strip() for name, (start, end) in match.spans.items()}
        claimed = {at for span in match.spans.values() for at in range(*span)}.union(match.literals)
        unclaimed = "".join(
            c if c.isspace() or at not in claimed else _CLAIMED for at, c in enumerate(line)
        )
        numbers = {name: span for name, span in match.spans.items() if _NUMBER.match(fields[name])}
        signs = [match.spans[name][0] for name, text in fields.items() if text and text in _MINUS]
        for name, (start, end) in numbers.items():
            text = fields[name]
            start = line.index(text, start)
            end = start + len(text)
            _check_edges(name, text, unclaimed[:start], unclaimed[end:])
            number = self._with_point(text)
            if any(_owner(sign, line, numbers) == name for sign in signs):
                number = "-" + number
            word = _WORD_AFTER.match(line, end)
            unit = word[1] if word and find_unit(word[1]) else ""
            fields[name] = Measured(number, unit) if unit else number
        return fields

    def _with_point(self, number: str) -> str:
        if self._decimal == ".":
            return re.sub(r",(?=[0-9]{3}\b)", "", number)
        if self._decimal == ",":
            return re.sub(r"\.(?=[0-9]{3}\b)", "", number).replace(",", ".")
        if _MAY_BE_THOUSANDS.fullmatch(number):
            raise Unusable('its comma may be a decimal comma: set decimal = "," or decimal = "."')
        return number.replace(",", ".")


def _text(payload: bytes) -> str:
    """Leading spaces are kept, since a scale may send one in place of a plus."""
    if len(payload) > MAX_PATTERN_LINE:
        raise Unusable(f"a line longer than {MAX_PATTERN_LINE} bytes")
    # Of the bytes that are not UTF-8, only Latin-1's ° and µ are taken for text and not for noise.
    text = payload.strip(b"\r\n\0" + _ETX).decode(errors="surrogateescape")
    text = text.replace("\udcb0", "°").replace("\udcb5", "µ")
    if not text.replace("\t", " ").removeprefix(_STX).isprintable():
        raise Unusable("not a line of text")
    return text.removeprefix(_STX)


def _check_edges(name: str, number: str, before: str, after: str) -> None:
    has_sign, is_whole = number[0] in "+" + _MINUS, number.lstrip("+ " + _MINUS).isdigit()
    left = (_EXPONENT_BEFORE if has_sign else _CHANGES_FROM_BEFORE).search(before)
    right = _CHANGES_FROM_AFTER.match(after)
    if right and right[0][0] == "," and not is_whole:
        right = None  # the number has its point already, so the comma parts it from the next
    if not left and re.match(r"[0-9]{3}\b", number):
        left = _GROUPED_BEFORE.search(before)
    if not right and is_whole:
        right = _GROUPED_AFTER.match(after)
    if found := left or right:
        raise Unusable(f'the pattern leaves out "{found[0].strip()}", which could change {name}')


def _owner(sign: int, line: str, numbers: dict[str, tuple[int, int]]) -> str:
    """The number that a minus in a group of its own belongs to: the next, or else the last."""
    in_order = sorted(numbers, key=numbers.__getitem__)
    touching = [name for name in in_order if numbers[name][1] == sign]
    following = [name for name in in_order if numbers[name][0] > sign]
    if touching and not _NUMBER.match(line, sign):
        return touching[0]
    return following[0] if following else in_order[-1]
