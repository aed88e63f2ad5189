"""MQTT topic filters."""

from agent.config.caps import MAX_TOPIC_BYTES

STAR_IS_NO_WILDCARD = "* is no wildcard in MQTT: write + for one level and # for all the rest"


def check_filter(topic: str) -> None:
    levels = topic.split("/")
    if not 0 < len(topic.encode()) <= MAX_TOPIC_BYTES or not topic.isprintable():
        raise ValueError(f"a topic is 1 to {MAX_TOPIC_BYTES} bytes of printable text")
    if topic != topic.strip():
        raise ValueError("the topic begins or ends with a space")
    if "#" in levels[:-1] or any(len(level) > 1 and {"+", "#"} & set(level) for level in levels):
        raise ValueError("a wildcard is a whole level: + anywhere, or # at the end (a/+/b, a/#)")
    if levels[0] == "$share":
        raise ValueError("a shared subscription would give each gateway only some of the frames")


def wildcards(topic: str) -> int:
    return topic.count("+") + topic.count("#")


def matched_levels(pattern: str, topic: str) -> list[str] | None:
    """The levels of `topic` that the wildcards stand for, or None if it does not match."""
    wanted, levels = pattern.split("/"), topic.split("/")
    rest: list[str] = []
    if wanted[-1] == "#":
        del wanted[-1]
        levels, rest = levels[: len(wanted)], levels[len(wanted) :]
    if len(levels) != len(wanted) or (topic[:1] == "$" and pattern[0] in "+#"):
        return None
    pairs = list(zip(wanted, levels, strict=True))
    if any(want not in ("+", level) for want, level in pairs):
        return None
    return [level for want, level in pairs if want == "+"] + rest
