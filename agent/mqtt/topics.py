"""The topics under driftbell/<id>/."""

ROOT = "driftbell"


def topic(*levels: str) -> str:
    """Each name stays one level, whatever is in it.

    >>> topic("gw1", "alarm", "a/#")
    'driftbell/gw1/alarm/a%2F%23'
    """
    return "/".join([ROOT, *("".join(map(_escaped, level)) for level in levels)])


def _escaped(character: str) -> str:
    if character.isprintable() and character not in "/+#%":
        return character
    return "".join(f"%{byte:02X}" for byte in character.encode("utf-8", "surrogatepass"))
