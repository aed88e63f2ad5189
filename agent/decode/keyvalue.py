"""Lines such as `temp:22.40<TAB>hum:51.10`, `T=21.5, H=40` and `Temp: 22.4 C`."""

import re

from agent.decode.checksums import without_xor_checksum
from agent.decode.payload import Measured, Unusable, text_line
from agent.decode.units import find_unit, split_unit

_NOT_A_KEY = r"(?![^\s,;|:=]*+ *+[:=])"
# A decimal comma stays inside its value, to be refused there: "22,4" must not read as 22.
_PAIR = re.compile(
    r"(?<![^\s,;|])([^\s,;|:=]++) *+[:=] *+"
    rf"((?:[-+\u2212] ++(?=[0-9.]){_NOT_A_KEY})?[^\s,;|]*+(?:,[0-9]++{_NOT_A_KEY})?)"
)
_SEPARATORS = " \t,;|"
_SEPARATOR = re.compile(r"[\t,;|]")
_STARTS_A_NUMBER = re.compile(r"[-+\u2212]? *+\.?[0-9]")
_MORE_OF_THE_NUMBER = re.compile(
    r"[0-9]{3}\b|[0-9]+/[0-9]|\.[0-9]"  # "1 234", "1 1/2" and "22 .4", after a whole number
)
_FACTOR = re.compile(r"[(\[]?(?:[eE][-+]?[0-9]|[x\u00d7*/^] *[0-9.]|[kM](?:[ )\]]|$))")
_SECOND_PART = re.compile(r"[0-9.]+ *(\S+)")
_LOG_LEVELS = frozenset(("debug", "info", "notice", "warn", "warning", "error", "alarm", "ok"))


def decode_keyvalue(payload: bytes) -> dict[str, str | Unusable]:
    """A key with words before it, such as `Outside temp`, is also found under its whole label."""
    parts = _PAIR.split(without_xor_checksum(text_line(payload)))
    gaps, keys, values = parts[::3], parts[1::3], parts[2::3]
    if not keys:
        raise Unusable("no key:value pair")
    if "".join(gaps).strip(_SEPARATORS):
        return _read_with_words(gaps, keys, values)
    fields = dict(zip(keys, values, strict=True))
    if len(fields) < len(keys):
        raise _twice()
    return fields


def _read_with_words(
    gaps: list[str], keys: list[str], values: list[str]
) -> dict[str, str | Unusable]:
    """`gaps` has the text before each key, and then that after the last value."""
    fields: dict[str, str | Unusable] = {}
    labels = set()
    before = _SEPARATOR.split(gaps[0])[-1].split()
    for place, (key, value) in enumerate(zip(keys, values, strict=True), 1):
        sender = _name_in(before)
        if (label := f"{sender} {key}".lstrip()) in labels:
            raise _twice()
        labels.add(label)
        pieces = _SEPARATOR.split(gaps[place])
        after, before = pieces[0].split(), pieces[-1].split()
        if len(pieces) == 1 and place < len(keys):
            # No separator: the words go to the next key, from the first that cannot be a unit.
            first = next((at for at, word in enumerate(after) if _is_name(word)), len(after))
            after, before = after[:first], after[first:]
            if after[-1:] == ["-"]:
                del after[-1]
        read = _with_words(value, after, sender)
        fields[label] = read
        if sender and key not in labels:
            is_shared = key in fields
            fields[key] = (
                Unusable(f'two sensors have it: use path = "{label}"') if is_shared else read
            )
    return fields


def _with_words(value: str, after: list[str], sender: str) -> str | Unusable:
    number, unit = split_unit(value)
    if after and _STARTS_A_NUMBER.match(value):
        rest = " ".join(after)
        if not unit and (after[0][0].isalpha() or find_unit(after[0].strip("()[]"))):
            unit, after = after[0].strip("()[]."), after[1:]
        if _changes_it(number, rest) or _is_compound(unit, " ".join(after)):
            return Unusable(f'"{rest[:20]}" after the number could change it')
    return Measured(value, unit, sender) if unit or sender else value


def _changes_it(number: str, rest: str) -> bool:
    if rest[0] in "-\u2212" and (len(rest) == 1 or find_unit(rest[1:].strip())):
        return True  # a sign that follows its number
    return bool(_FACTOR.match(rest) or ("." not in number and _MORE_OF_THE_NUMBER.match(rest)))


def _is_compound(unit: str, rest: str) -> bool:
    """As in "3 lb 4 oz". A temperature that follows another is the same one again."""
    second = _SECOND_PART.match(rest)
    first, other = find_unit(unit), find_unit(second[1]) if second else None
    return bool(first and other and first.quantity == other.quantity != "temperature")


def _is_name(word: str) -> bool:
    return word[0].isalpha() and not find_unit(word) and not _FACTOR.match(word) and word != "x"


def _name_in(words: list[str]) -> str:
    """The words before a key, without the time or log level that a line may begin with."""
    for at, word in enumerate(words):
        bare = word.strip("[]<>()")
        if bare[:1].isalpha() and bare.lower() not in _LOG_LEVELS:
            return " ".join(words[at:])
    return ""


def _twice() -> Unusable:
    return Unusable("a key appears twice, as when two lines run together")
