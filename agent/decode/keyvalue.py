"""Lines such as `temp:22.40<TAB>hum:51.10`, `T=21.5, H=40` and `Temp: 22.4 C`."""

import re

from agent.decode.payload import Unusable, text_line

# A decimal comma stays inside its value, to be refused there: "22,4" must not read as 22.
_PAIR = re.compile(
    r"(?<![^\s,;|])([^\s,;|:=]++) *+[:=] *+([^\s,;|]*+(?:,[0-9]++(?![^\s,;|:=]*+ *+[:=]))?)"
)


def decode_keyvalue(payload: bytes) -> dict[str, str]:
    pairs = _PAIR.findall(text_line(payload))
    fields = dict(pairs)
    if not fields:
        raise Unusable("no key:value pair")
    if len(fields) < len(pairs):
        raise Unusable("a key appears twice, as when two lines run together")
    return fields
