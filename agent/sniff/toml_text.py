"""Names and lines for a config file."""

import json
import re
from collections.abc import Collection, Mapping

INCOMPLETE = "# There is more than is shown"
_LONGEST_NAME = 40

Keys = Mapping[str, object]


def topic_words(topic: str) -> list[str]:
    return re.findall(r"\w+", topic.removesuffix("/state"))


def new_name(words: list[str], taken: Collection[str], shortest: int = 1) -> str:
    """From the last words, as few as make it new; ASCII, so that it needs no quotes."""
    words = [plain for word in words if (plain := re.sub(r"[^A-Za-z0-9_]", "", word))]
    name = "value"
    for count in range(min(shortest, len(words)), len(words) + 1):
        name = "_".join(words[-count:])[-_LONGEST_NAME:] or name
        if not name[0].isdigit() and name not in taken:
            return name
    name = f"value{name}" if name[0].isdigit() else name
    numbered = (f"{name}_{number}" for number in range(2, len(taken) + 3))
    return next(new for new in (name, *numbered) if new not in taken)


def table(name: str, keys: Keys) -> list[str]:
    return ["", f"[{name}]", *(f"{key} = {toml(value)}" for key, value in keys.items())]


def toml(value: object) -> str:
    if isinstance(value, Mapping):
        inside = ", ".join(f"{key} = {toml(inner)}" for key, inner in value.items())
        return f"{{ {inside} }}" if inside else "{}"
    if (
        isinstance(value, str)
        and set(value) & set('\\"')
        and "'" not in value
        and value.isprintable()
    ):
        return f"'{value}'"
    return json.dumps(value, ensure_ascii=False)
