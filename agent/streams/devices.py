"""The name of the stream that a device under a wildcard gets."""

import hashlib
import re
from collections.abc import Sequence

LONGEST_LABEL = 64
_SAFE_LEVEL = re.compile(r"[A-Za-z0-9_-]+")
_SAFE_LABEL = re.compile(r"[A-Za-z0-9_-]+(\.[A-Za-z0-9_-]+)*")


def device_label(levels: Sequence[str]) -> str:
    """Whoever can publish chooses the levels, and the label goes into topics, files and logs.

    >>> device_label(["dev7"]), device_label(["../Tank 7"])
    ('dev7', 'Tank_7-cd419a826e25')
    """
    label = ".".join(levels)
    if 0 < len(label) <= LONGEST_LABEL and all(map(_SAFE_LEVEL.fullmatch, levels)):
        return label
    digest = hashlib.sha256("/".join(levels).encode(errors="backslashreplace")).hexdigest()
    readable = "_".join(_SAFE_LEVEL.findall(label[:256]))[: LONGEST_LABEL - 13]
    return f"{readable or 'device'}-{digest[:12]}"


def is_device_label(label: str) -> bool:
    return len(label) <= LONGEST_LABEL and _SAFE_LABEL.fullmatch(label) is not None
