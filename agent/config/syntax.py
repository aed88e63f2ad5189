"""Text to TOML tables. A syntax error is explained without quoting its line: it may be secret."""

import re
import tomllib
from typing import Any

from agent.config.caps import MAX_TOML_NESTING

_HINTS = (
    ("[\u2018\u2019\u201c\u201d\u201e]", "it has curly quotes; use straight ones"),
    ("[\xa0\u200b\u202f\u3000\ufeff]", "it has an invisible or non-breaking space; retype it"),
    (r'"[^"]*\\', "a backslash in double quotes is an escape; use single quotes"),
    (r"= *(True|False|TRUE|FALSE|yes|no|on|off)\b", "write true or false in lower case"),
    (r"= *-?[0-9]+,[0-9]", "write decimals with a point, and thousands as 1_000"),
    (r"= *([A-Za-z/]|[0-9.]+ *[a-z])", "text and durations need quotes"),
    (r"^ *```", "remove the ``` lines that were copied with it"),
    (r"^ *(;|//)", "a comment starts with #"),
    (r"^ *[\w-]+ *:", "write key = value"),
    (r"^ *[\w-]*[^\x00-\x7f]|^ *\[.*[^\x00-\x7f]", "a name with such letters needs quotes"),
)
# tomllib takes time and memory that grow with the square of a dotted key's length.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_TOML_NESTING}}}"""
)


def parse_toml(text: str) -> dict[str, Any]:
    too_deep = f"is nested more than {MAX_TOML_NESTING} deep"
    if _LONG_KEY.search(text):
        raise ValueError(too_deep)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"is not valid TOML: {error}{_hint(text, str(error))}") from None
    except RecursionError:
        raise ValueError(too_deep) from None
    except ValueError:
        raise ValueError("has a number with too many digits") from None


def _hint(text: str, error: str) -> str:
    if error.startswith("Cannot"):
        return ": the same key or table is given twice"
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1 if place else -1][:500]
    return next((f": {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
